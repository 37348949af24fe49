"""The outages of one resource's day, which explain much of its no-pay."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from market.bidding.blocks import hour_ranges
from market.outages.models import Outage
from portal.intake.sheets import grouped_by
from portal.links import list_url
from portal.web.parts import Cell, Table

_TERMS = ("max_mw", "ramp_mw_min", "services_out", "exempt")


@dataclass(frozen=True)
class Derate:
    """The hours that have the same terms in the same intervals."""

    hours: str
    intervals: str
    max_mw: Decimal | None
    ramp_mw_min: Decimal | None
    services_out: str
    exempt: bool


def derates_of(day: date, resource: str, hour: int | None) -> list[Derate]:
    outages = Outage.objects.current().filter(date=day, resource=resource)
    if hour:
        outages = outages.filter(hour=hour)
    rows = outages.order_by("hour", "interval").values_list("interval", "hour", *_TERMS)
    hours: dict[tuple[str, tuple], list[int]] = {}
    for key, alike in grouped_by(rows, lambda row: row[1:]).items():
        intervals = [row[0] for row in alike]
        hours.setdefault(("all" if None in intervals else hour_ranges(intervals), key[1:]), []).append(key[0])
    return [Derate(hour_ranges(own), intervals, *terms) for (intervals, terms), own in hours.items()]


def derates_table(day: date, resource: str, derates: Sequence[Derate]) -> Table:
    link = list_url("outages", date=day, resource=resource)
    rows = [
        [Cell(each.hours, link), each.intervals, each.max_mw, each.ramp_mw_min, each.services_out, each.exempt]
        for each in derates
    ]
    header = ("Hours", "Intervals", "Max MW left", "Ramp left (MW/min)", "Services out", "Exempt")
    return Table(header, rows, title="Outages and derates")
