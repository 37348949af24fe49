"""Moving held capacity to another resource of the same SC (§8.5.5)."""

from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum

from market.rules.book import Book
from market.rules.holdings import Cause, Holdings, empty_row
from market.rules.locations import Locations
from market.rules.numbers import ZERO, round_down
from market.rules.records import Award, Offer, Transfer
from market.rules.terms import AwardKind, Market


class Obstacle(StrEnum):
    """Why no more MW moved."""

    NONE = ""
    NOTHING_HELD = "NOTHING_HELD"
    REGION = "REGION"
    UNCERTIFIED = "UNCERTIFIED"
    FORM = "FORM"
    ZONE_LIMIT = "ZONE_LIMIT"
    INTERTIE_LIMIT = "INTERTIE_LIMIT"
    HELD = "HELD"
    CERTIFICATE = "CERTIFICATE"
    RANGE = "RANGE"
    RAMP = "RAMP"
    OUTAGE = "OUTAGE"
    SCHEDULE = "SCHEDULE"


_REASONS = {
    Obstacle.NOTHING_HELD: "{source} holds no {service}",
    Obstacle.REGION: "{source} and {target} are in different regions in this congested hour",
    Obstacle.UNCERTIFIED: "{target} has no {service} certificate that is good at the Hour-Ahead gate",
    Obstacle.FORM: "one of {source} and {target} bids {service}, and the other self-provides it",
    Obstacle.ZONE_LIMIT: "{source} and {target} are in different zones, and one of those has a limit on {service}",
    Obstacle.INTERTIE_LIMIT: "{target} is behind an intertie that has a limit",
    Obstacle.HELD: "{source} holds no more {service}",
    Obstacle.CERTIFICATE: "{target}'s certificate covers no more",
    Obstacle.RANGE: "{target}'s operating range is used up",
    Obstacle.RAMP: "{target}'s ramp rate reaches no further",
    Obstacle.OUTAGE: "an outage leaves {target} no more room",
    Obstacle.SCHEDULE: "{target}'s energy schedule leaves it no more room",
}
_ROOM_OBSTACLES = {
    Cause.RANGE: Obstacle.RANGE,
    Cause.RAMP: Obstacle.RAMP,
    Cause.OUTAGE: Obstacle.OUTAGE,
    Cause.SCHEDULE: Obstacle.SCHEDULE,
}


@dataclass(frozen=True, slots=True)
class Move:
    """What came of a transfer."""

    transfer: Transfer
    mw: Decimal
    obstacle: Obstacle
    is_self_provided: bool = False

    @property
    def awards(self) -> list[Award]:
        if not self.mw:
            return []
        transfer = self.transfer
        ends = ((transfer.from_resource, AwardKind.MOVED_OUT), (transfer.to_resource, AwardKind.MOVED_IN))
        return [
            Award(transfer.market, code, transfer.service, kind, self.mw, of_self_provision=self.is_self_provided)
            for code, kind in ends
        ]

    @property
    def reason(self) -> str:
        """Why no more moved, as a clause. Empty if all of it did."""
        transfer = self.transfer
        template = _REASONS.get(self.obstacle, "")
        return template.format(source=transfer.from_resource, target=transfer.to_resource, service=transfer.service)


def carry_out(book: Book, transfer: Transfer, holdings: Holdings) -> Move:
    """Move what can be moved, in `holdings`. Their market gives the range: HA at the gate, RT after it."""
    move = _decide(book, transfer, holdings)
    for award in move.awards:
        holdings.add(award)
    return move


def _decide(book: Book, transfer: Transfer, holdings: Holdings) -> Move:
    source, target, service = transfer.from_resource, transfer.to_resource, transfer.service
    held = holdings.held(source, service)
    if not held:
        return Move(transfer, ZERO, Obstacle.NOTHING_HELD)
    is_self_provided = not holdings.sold(source, service)
    row = holdings.standing.get((target, service)) or empty_row(target, service, is_self_provided)
    if obstacle := _bar(book, transfer, row, is_self_provided):
        return Move(transfer, ZERO, obstacle)
    figures = (
        (transfer.mw, Obstacle.NONE),
        (held, Obstacle.HELD),
        (holdings.room_to_self_provide(row), _ROOM_OBSTACLES[holdings.why_no_more_room(row)]),
        (transfer.certified_mw - holdings.held(target, service), Obstacle.CERTIFICATE),
    )
    mw, obstacle = min(figures, key=lambda figure: figure[0])
    return Move(transfer, max(ZERO, round_down(mw)), obstacle, is_self_provided)


def _bar(book: Book, transfer: Transfer, target_row: Offer, is_self_provided: bool) -> Obstacle:
    """What keeps anything at all from moving."""
    source, target = book.resources[transfer.from_resource], book.resources[transfer.to_resource]
    locations = Locations(book, Market.HA)
    if book.region(source.code, Market.HA) != book.region(target.code, Market.HA):
        return Obstacle.REGION
    if not transfer.certified_mw:
        return Obstacle.UNCERTIFIED
    if (target_row.price is None) != is_self_provided:
        return Obstacle.FORM
    if source.zone != target.zone and any((end.zone, transfer.service) in locations.zones for end in (source, target)):
        return Obstacle.ZONE_LIMIT
    if target.intertie in locations.interties and source.intertie != target.intertie:
        return Obstacle.INTERTIE_LIMIT
    return Obstacle.NONE
