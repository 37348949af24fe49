"""The steps in which the operator prepares a Trading Day, each with how it stands."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal

from market.bidding.blocks import named_hours
from market.bidding.models import Congestion, HourlySetting
from market.clearing.books import Shelf, bearing_on_requirements
from market.clearing.forecasts import requirements_by_hour
from market.control import outlook
from market.control.given_rows import scheduled_demand
from market.rules.book import Book
from market.rules.hourly_settings import PERCENTAGES
from market.rules.terms import AUCTIONED, MARKET_NAMES, Market
from portal.refusals import Refused
from portal.web.matrix import Line
from portal.web.parts import Cell, Note
from portal.wording import counted, moment, number, shown

Cells = dict[tuple[str, str], dict[int, object]]
"""By a line's place and figure, and then by hour."""

_SETTING_LABELS = {
    **{name: f"{service}, %" for name, service in PERCENTAGES.items()},
    "repa_up": "REPA up",
    "repa_down": "REPA down",
    "deadband_mwh": "Deadband, MWh",
}


@dataclass(frozen=True)
class Step:
    name: str
    title: str
    verdict: Note
    lines: Sequence[Line] = ()
    """Each has two labels: where, and what."""
    legend: Mapping[str, str] = field(default_factory=dict)
    unit: str = ", in MW"


def _lines(cells: Cells) -> list[Line]:
    return [Line(labels, by_hour, has_total=False) for labels, by_hour in cells.items()]


def _in_market(figure: str, market: str) -> str:
    return f"{figure}, Hour-Ahead" if market == Market.HA else figure


def _hours_in(lines: Iterable[Line]) -> str:
    return named_hours(sorted({hour for line in lines for hour in line.cells}))


class DayPlan:
    """Reads the day once. Its requirements are the Day-Ahead market's, as things stand."""

    def __init__(self, day: date, now: datetime) -> None:
        self.day = day
        shelf = Shelf(day, schedules=bearing_on_requirements(day))
        self.settings = shelf.settings
        self.books: list[Book] = [shelf.limited_book(hour) for hour in shelf.hours]
        self.forecast = outlook.forecast_of(day)
        self.can_buy_for_forecast = False
        with suppress(Refused):  # It is refused if no open market has anything to raise.
            self.can_buy_for_forecast = bool(outlook.requirements_for_forecast(day, now))

    def steps(self) -> list[Step]:
        steps = [self._forecast(), self._requirements(), self._congestion(), self._limits()]
        can_defer = self.settings.hour_ahead or any(book.deferrals for book in self.books)
        return [*steps, self._deferrals()] if can_defer else steps

    def _forecast(self) -> Step:
        cells: Cells = defaultdict(dict)
        scheduled = {book.hour: scheduled_demand(book, Market.DA) for book in self.books}
        short = set()
        for zone in self.books[0].zones:
            for hour, by_zone in scheduled.items():
                expected = self.forecast.get((hour, zone))
                if expected is not None:
                    cells[zone, "Forecast"][hour] = expected
                is_short = expected is not None and expected > by_zone[zone]
                cells[zone, "Scheduled"][hour] = Cell(by_zone[zone], tone="warn" if is_short else "")
                if is_short:
                    short.add(hour)
        if missing := set(scheduled) - {hour for hour, _ in self.forecast}:
            due = moment(outlook.forecast_due_at(self.day))
            verdict = Note(f"There is no forecast for {named_hours(sorted(missing))}. It is due by {due}.", "warn")
        elif short:
            text = f"Scheduled demand falls short of the forecast in {counted(len(short), 'hour')}."
            if self.can_buy_for_forecast:
                verdict = Note(f"{text} The requirements do not cover the difference.", "warn")
            else:
                verdict = Note(f"{text} No open market needs a higher requirement for it.")
        else:
            verdict = Note("Scheduled demand covers the forecast.", "good")
        return Step("forecast", "Forecast", verdict, _lines(cells), legend={"warn": "Below the forecast"})

    def _requirements(self) -> Step:
        whole = requirements_by_hour(self.day, Market.DA, (replace(book, deferrals=()) for book in self.books))
        given = {(book.hour, row.service) for book in self.books for row in book.requirements if row.market == "DA"}
        cells: Cells = defaultdict(dict)
        for service in AUCTIONED:
            for hour, needed in whole.items():
                for (region, of_service), mw in needed.items():
                    if of_service == service and (mw or (hour, service) in given):
                        cells[region, service][hour] = Cell(mw, mark="g" if (hour, service) in given else "")
        is_needed = any(mw for needed in whole.values() for mw in needed.values())
        own_rows = HourlySetting.objects.current().filter(date=self.day).order_by("name", "market")
        for row in own_rows:
            cells["Own setting", _in_market(_SETTING_LABELS[row.name], row.market)][row.hour] = shown(row.value)
        if is_needed:
            which = "Those that are not given" if given else "They"
            verdict = Note(f"These are Day-Ahead's, before any deferral. {which} follow the schedules.")
        else:
            verdict = Note("Nothing is required yet: no demand is scheduled, and no requirement is given.", "warn")
        return Step("requirements", "Requirements", verdict, _lines(cells), legend={"g": "Given"})

    def _congestion(self) -> Step:
        cells: Cells = defaultdict(dict)
        for row in Congestion.objects.current().filter(date=self.day).order_by("market"):
            cells["All zones", f"Congested {MARKET_NAMES[row.market]}"][row.hour] = Cell("yes", tone="warn")
        lines = _lines(cells)
        text = f"Each zone buys for itself in {_hours_in(lines)}." if lines else "No hour is congested."
        if self.settings.revision_minutes and any(book.congested_from == Market.DA for book in self.books):
            text += f" The first result is advisory, and SCs have {self.settings.revision_minutes} minutes to revise."
        return Step("congestion", "Congestion", Note(text), lines, unit="")

    def _limits(self) -> Step:
        cells: Cells = defaultdict(dict)
        for book in self.books:
            figures: list[tuple[str, str, str, Decimal | None]] = []
            for zone in book.zone_limits:
                figures.append((zone.zone, zone.market, f"{zone.service} at least", zone.min_mw))
                figures.append((zone.zone, zone.market, f"{zone.service} at most", zone.max_mw))
            for tie in book.intertie_limits:
                figures.append((tie.intertie, tie.market, "Upward at most", tie.up_mw))
                figures.append((tie.intertie, tie.market, "RD at most", tie.down_mw))
            for place, market, figure, mw in figures:
                if mw is not None:
                    cells[place, _in_market(figure, market)][book.hour] = mw
        lines = _lines(dict(sorted(cells.items())))
        text = "No zone or intertie has a limit."
        if lines:
            own = "is held to the maximums too" if self.settings.limit_self_provision else "may pass the maximums"
            text = f"Limits hold in {_hours_in(lines)}. Self-provision {own}."
        return Step("limits", "Limits", Note(text), lines)

    def _deferrals(self) -> Step:
        cells: Cells = defaultdict(dict)
        for book in self.books:
            for row in book.deferrals:
                cells[row.zone, f"{row.service} deferred"][book.hour] = row.mw
        lines = _lines(dict(sorted(cells.items())))
        text = "Nothing is put off to Hour-Ahead."
        if lines:
            most = number(max(sum(row.mw for row in book.deferrals) for book in self.books))
            text = f"Up to {most} MW are put off to Hour-Ahead in {_hours_in(lines)}."
        return Step("deferral", "Deferral", Note(text), lines)
