"""What each resource holds on a day, and what it is paid for that (§8.7, §8.11)."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from django.db.models import QuerySet

from market.clearing import queries as clearing
from market.clearing.models import Auction, Award
from market.registry.queries import by_hour, resources_on, settings_for
from market.rules import records
from market.rules.numbers import ZERO, round_half_away
from market.rules.terms import REDUCTIONS, AwardKind, Service
from portal.db.reading import decoded_rows
from settlement.charges.capacity import capacity_lines
from settlement.charges.facts import DayFacts, HourFacts
from settlement.charges.hour import Hour
from settlement.charges.lines import Charge
from settlement.charges.prices import Prices

Key = tuple[int, str, Service]
"""An hour, a resource and a service."""


@dataclass(slots=True)
class Holding:
    mw: Decimal = ZERO
    day_ahead_mw: Decimal = ZERO
    """What the Day-Ahead market itself awarded, before any amendment or transfer."""
    is_self_provided: bool = False
    changes: tuple[tuple[str, str, Decimal], ...] = ()
    """The market, kind and signed MW of each award since then."""
    price: Decimal | None = None
    """The average price of what was sold."""
    amount: Decimal | None = None
    """The capacity payments less buy-backs, as owed to the SC."""
    buy_back_cost: Decimal = ZERO
    contract_mw: Decimal = ZERO
    """The part of `day_ahead_mw` that a long-term contract was awarded."""

    @property
    def bought_back_mw(self) -> Decimal:
        return -sum((mw for _, kind, mw in self.changes if kind == AwardKind.BUY_BACK), ZERO)


def holdings_of(awards: QuerySet[Award]) -> dict[Key, Holding]:
    """`awards` are of one day. A holding that was wholly bought back or moved stays, with 0 MW."""
    held: dict[Key, Holding] = defaultdict(Holding)
    rows = awards.order_by("pk").values_list("hour", "resource", "service", "market", "kind", "mw", "of_self_provision")
    for hour, code, service, market, kind, mw, of_self_provision in decoded_rows(rows):
        holding = held[hour, code, service]
        change = -mw if kind in REDUCTIONS else mw
        holding.mw += change
        holding.is_self_provided = of_self_provision or kind == "SELF"  # Text compares faster than a member.
        if market == "DA" and kind in ("SOLD", "SELF", "CONTRACT"):
            holding.day_ahead_mw += change
            if kind == "CONTRACT":
                holding.contract_mw += change
        else:
            holding.changes += ((market, kind, change),)
    return dict(held)


def add_money(held: dict[Key, Holding], day: date, awards: QuerySet[Award]) -> None:
    """Prices the awards by settlement's own rules. They must be all of an SC's, because a transfer carries a price."""
    day_facts = DayFacts(date=day, settings=settings_for(day), resources=resources_on(day), hours=())
    auctions = by_hour(records.Auction, Auction.objects.current().filter(date=day))
    spare_bids = clearing.final_spare_bids(day)
    congestion = clearing.congestion(day)
    for number, own in by_hour(records.Award, awards.order_by("pk")).items():
        facts = HourFacts(
            number, congestion.get(number), awards=own, auctions=auctions[number], spare_bids=spare_bids[number]
        )
        hour = Hour(day_facts, facts, explains=False)
        prices = Prices(hour)
        for line in capacity_lines(hour, prices):
            holding = held[number, line.resource, Service(line.service)]
            holding.amount = (holding.amount or ZERO) - line.amount
            if line.charge == Charge.BUY_BACK:
                holding.buy_back_cost += line.amount
        for code, each in hour.resources.items():
            for service in each.sold:
                held[number, code, service].price = round_half_away(prices.average_value(each, service), 8)
