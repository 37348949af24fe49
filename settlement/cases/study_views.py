"""The study's `report.html`, which needs no other file and opens on its findings."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal

from django.template.loader import render_to_string
from django.utils.safestring import mark_safe

from market.rules.numbers import ZERO, round_half_away
from market.rules.study.designs import ALL, Design, DesignResult
from market.rules.terms import AUCTIONED, SERVICE_NAMES, SYSTEM, UPWARD
from portal.currency import signed
from portal.home import ASSETS
from portal.web.charts import line_chart
from portal.web.declarations import Chart
from portal.web.drawing import draw
from portal.web.parts import Table
from portal.wording import counted, in_words, money, number
from settlement.cases.studying import Studied

_MOST_ROWS = 10
_MOST_DAYS_BY_HOUR = 3
_NAMES = {design: in_words(design) for design in Design}


@dataclass
class _Place:
    """One hour and region, with each design's totals."""

    day: date
    hour: int
    region: str
    totals: dict[Design, DesignResult] = field(default_factory=dict)

    def spread(self, figure: str) -> Decimal:
        values: list[Decimal] = [getattr(total, figure) for total in self.totals.values()]
        return max(values) - min(values)

    def __str__(self) -> str:
        return f"{self.day}, hour {self.hour}" + ("" if self.region == SYSTEM else f", in {self.region}")


def report(name: str, studied: Studied) -> bytes:
    places = _places(studied)
    differing = [place for place in places if place.spread("payments") or place.spread("shortfall_mw")]
    differing.sort(key=lambda place: (-place.spread("payments"), -place.spread("shortfall_mw")))
    pivotal = _pivotal_table(studied)
    context = {
        "name": name,
        "days": sorted(studied),
        "style": mark_safe((ASSETS / "static" / "headroom.css").read_text(encoding="utf-8")),
        "findings": list(_findings(places, differing, pivotal)),
        "designs": _drawn(_designs_table(places)),
        "charts": list(_charts(studied, places)) if places else [],
        "tables": [_drawn(table) for table in (_differences_table(differing), pivotal, _services_table(studied))],
    }
    return render_to_string("settlement/study.html", context).encode()


def _drawn(table: Table) -> str:
    return draw(replace(table, header=[signed(name) for name in table.header]), None)


def _places(studied: Studied) -> list[_Place]:
    places: dict[tuple[date, int, str], _Place] = {}
    for day, hours in studied.items():
        for each in hours:
            for row in each.results:
                if row.service == ALL:
                    key = (day, each.hour, row.region)
                    places.setdefault(key, _Place(*key)).totals[row.design] = row
    return list(places.values())


def _total(places: Sequence[_Place], design: Design, figure: str) -> Decimal:
    return sum((getattr(place.totals[design], figure) for place in places), ZERO)


def _findings(places: Sequence[_Place], differing: Sequence[_Place], pivotal: Table) -> Iterator[str]:
    if not places:
        yield "No hour of this case needs any capacity, so there is nothing to compare."
        return
    for design in Design:
        short = _total(places, design, "shortfall_mw")
        left = f"{number(short)} MW short, summed over the hours" if short else "nothing short"
        yield f"{_NAMES[design]} pays {money(_total(places, design, 'payments'))} and leaves {left}."
    if differing:
        most = differing[0]
        paid = ", ".join(f"{_NAMES[design]} {money(total.payments)}" for design, total in most.totals.items())
        yield f"They differ most on {most}: {paid}."
    else:
        yield "The three designs pay the same and leave the same short in every hour."
    if pivotal.rows:
        named = "; ".join(f"{row[0]} in {row[1]}" for row in pivotal.rows[:3])
        more = f"; and {counted(len(pivotal.rows) - 3, 'other SC')}" if len(pivotal.rows) > 3 else ""
        hours = counted(len({(place.day, place.hour) for place in places}), "hour")
        yield f"Of the {hours} with a need, these SCs were pivotal: {named}{more}."
    else:
        yield "No SC was pivotal in any hour."


def _designs_table(places: Sequence[_Place]) -> Table:
    figures = ("payments", "bid_cost", "bought_mw", "shortfall_mw")
    rows = [[_NAMES[design], *(_total(places, design, figure) for figure in figures)] for design in Design]
    header = ("Design", "Payments ($)", "Bid cost ($)", "Bought (MW)", "Short (MW)")
    return Table(header, rows, title="What each design cost and left short")


def _differences_table(differing: Sequence[_Place]) -> Table:
    rows = [
        [
            str(place),
            *(total.payments for total in place.totals.values()),
            place.spread("payments"),
            " / ".join(number(total.shortfall_mw) for total in place.totals.values()),
        ]
        for place in differing[:_MOST_ROWS]
    ]
    header = ("When", *(f"{name} ($)" for name in _NAMES.values()), "Difference ($)", "Short under each (MW)")
    return Table(header, rows, title="Where they differ most", empty="They never differ.", count=len(differing))


def _pivotal_table(studied: Studied) -> Table:
    hours: Counter[str] = Counter()
    by_service: Counter[tuple[str, str]] = Counter()
    for of_day in studied.values():
        for each in of_day:
            found = {(sc, row.service) for row in each.concentrations for sc in row.pivotal}
            by_service.update(found)
            hours.update({sc for sc, _ in found})
    rows = [
        [sc, hours[sc], *(by_service[sc, service] for service in AUCTIONED)]
        for sc in sorted(hours, key=lambda sc: (-hours[sc], sc))
    ]
    header = ("SC", "Hours", *(SERVICE_NAMES[service] for service in AUCTIONED))
    return Table(header, rows, title="Who was pivotal, and in how many hours", empty="Nobody.")


def _services_table(studied: Studied) -> Table:
    sums: dict[tuple[str, Design], list[DesignResult]] = defaultdict(list)
    for hours in studied.values():
        for each in hours:
            for row in each.results:
                sums[row.service, row.design].append(row)
    rows = []
    for service in UPWARD:
        for design in Design:
            paid, bought, short = (
                sum((getattr(row, figure) for row in sums[service, design]), ZERO)
                for figure in ("payments", "bought_mw", "shortfall_mw")
            )
            mean = round_half_away(paid / bought) if bought else None
            rows.append([SERVICE_NAMES[service], _NAMES[design], paid, bought, mean, short])
    header = ("Service", "Design", "Payments ($)", "Bought (MW)", "Mean paid ($/MW)", "Short (MW)")
    return Table(header, rows, title="By service")


def _charts(studied: Studied, places: Sequence[_Place]) -> Iterator[Chart]:
    is_by_hour = len(studied) <= _MOST_DAYS_BY_HOUR

    def label(day: date, hour: int) -> str:
        if not is_by_hour:
            return str(day)
        return str(hour) if len(studied) == 1 else f"{day:%m-%d} {hour}"

    across = "Hour ending" if is_by_hour else "Trading Day"
    steps = defaultdict(list)
    for place in places:
        steps[label(place.day, place.hour)].append(place)
    for title, figure, unit in (("Payments", "payments", signed("$")), ("Shortfall", "shortfall_mw", "MW")):
        series = {name: [_total(own, design, figure) for own in steps.values()] for design, name in _NAMES.items()}
        if any(map(any, series.values())):
            yield line_chart(title, list(steps), series, across, unit)
    lowest: dict[str, Decimal] = {}
    for day, hours in studied.items():
        for each in hours:
            for row in each.concentrations:
                step = label(day, each.hour)
                lowest[step] = min(row.rsi1, lowest.get(step, row.rsi1))
    residual = {"The tightest auction": [lowest[step] for step in steps], "Pivotal below": [Decimal(1)] * len(steps)}
    yield line_chart("Supply without the largest SC", list(steps), residual, across, "times the need")
