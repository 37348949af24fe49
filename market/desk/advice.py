"""What the grid shows and allows while a Day-Ahead market takes revised rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from market.bidding.models import Advisory
from market.bidding.revising import rows_at_gate
from market.clearing.advisory import advisory_awards, revisable_hours
from market.clearing.models import Auction
from market.desk.cells import Advice, Line
from market.rules.numbers import ZERO
from market.rules.records import Resource
from market.rules.revisions import can_be_revised
from market.rules.terms import SYSTEM
from portal.intake.sheets import SHEETS


@dataclass(frozen=True)
class Revising:
    hours: Sequence[int]
    ends_at: datetime
    has_results: bool


def open_for_revision(lines: Sequence[Line], resource: Resource, advisory: Advisory) -> Revising:
    """Unlocks the cells that may be revised, and adds to every cell what the advisory clearing made of it."""
    hours = revisable_hours(advisory.date)
    cells = [cell for line in lines for cell in line.cells]
    revised = [SHEETS["bids"].as_row(cell.stored) for cell in cells if cell.stored and cell.stored.revised]
    at_gate = {(row.hour, row.service): row for row in rows_at_gate(SHEETS["bids"], revised).values()}
    own = advisory_awards(advisory, resource.sc).filter(resource=resource.code)
    awarded = {(award.hour, award.service): award.mw for award in own}
    auctions = Auction.objects.filter(run=advisory.run, region__in=(SYSTEM, resource.zone))
    prices = {(each.hour, each.service): each.price for each in auctions} if advisory.shown_at else {}
    for line in lines:
        line.closed = "" if line.hour in hours else f"hour {line.hour} is not congested, so it cannot be revised"
        if line.schedule:
            line.schedule.is_locked = bool(line.closed)
        for cell in line.cells:
            place = (cell.hour, cell.offering.service)
            cell.is_locked = bool(line.closed) or not cell.stored or not can_be_revised(resource, place[1])
            cell.advice = Advice(price=prices.get(place))
            if cell.stored:
                original = at_gate.get(place, cell.stored)
                cell.advice = Advice(
                    price=prices.get(place),
                    awarded_mw=awarded.get(place, ZERO) if advisory.shown_at else None,
                    least_mw=original.mw,
                    highest_price=original.price,
                )
    return Revising(hours, advisory.ends_at, has_results=bool(advisory.shown_at))
