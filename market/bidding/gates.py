"""When each market is open (§8.5.2).

A submission holds its day's lock shared, and closing holds it alone. So a row that races the gate is either
saved before the market is read, or refused.
"""

from collections.abc import Iterable, Sequence
from datetime import date
from functools import cached_property

from market.bidding.models import (
    Advisory,
    Bid,
    Congestion,
    Deferral,
    HourlySetting,
    LossFactor,
    Requirement,
    Schedule,
    Trade,
)
from market.registry.day_sheets import Checking
from market.rules import trading_time
from market.rules.terms import Market
from market.timetable.models import Gate
from market.timetable.operations import lock_day
from market.timetable.queries import first_unclosed_day, reopened_days, waiting_reviews
from portal.db.scoping import Scoped
from portal.files.reader import Row
from portal.moved import keep
from portal.wording import moment


def are_in_use() -> bool:
    """Whether any Trading Day has rows, or has closed."""
    models: list[type[Scoped]] = [Bid, Schedule, LossFactor, Requirement, Congestion, Trade, HourlySetting, Deferral]
    return any(model.objects.exists() for model in models) or first_unclosed_day() is not None


class Doorkeeper:
    """Says why a market will not take a row. It locks the rows' days.

    `is_own_input` marks the ISO's own rows, such as requirements, which it may still change during a review.
    """

    def __init__(
        self, checking: Checking, days: Iterable[date], locking: bool = True, is_own_input: bool = False
    ) -> None:
        self._checking = checking
        ordered_days = sorted(set(days))
        if locking:
            for day in ordered_days:
                lock_day(day, shared=True)
        self.gates = {(gate.date, gate.hour): gate for gate in Gate.objects.filter(date__in=ordered_days)}
        self._correcting = set() if checking.actor.sc else reopened_days()
        self._in_review = set(waiting_reviews().values_list("gate", flat=True)) if is_own_input else set()
        self._answers: dict[tuple[date, int | None], str] = {}

    def is_published(self, day: date) -> bool:
        gate = self.gates.get((day, None))
        return bool(gate and gate.published_at)

    def problem(self, market: Market, day: date, hour: int, must_have_opened: bool = True) -> str:
        """The reason, or an empty text if the market takes the row."""
        gate_hour = hour if market == Market.HA else None
        if (day, gate_hour) not in self._answers:
            self._answers[day, gate_hour] = self._problem(market, day, gate_hour, must_have_opened=must_have_opened)
        return self._answers[day, gate_hour]

    @cached_property
    def _advisories(self) -> dict[date, Advisory]:
        """Each day's latest."""
        found = Advisory.objects.filter(date__in={day for day, _ in self.gates})
        return {advisory.date: advisory for advisory in found.order_by("pk")}

    def open_revisions(self, day: date) -> Advisory | None:
        """The day's advisory clearing, for as long as revised rows are taken."""
        advisory = self._advisories.get(day)
        return advisory if advisory and not advisory.ended_at and self._checking.actor.now < advisory.ends_at else None

    def revision_problem(self, day: date) -> str:
        """Why the Day-Ahead market takes no revised row now, or an empty text."""
        if self._checking.intake.is_case or day in self._correcting:
            return self.problem(Market.DA, day, 0)
        if self.open_revisions(day):
            return ""
        gate, advisory = self.gates.get((day, None)), self._advisories.get(day)
        if not (gate and gate.closed_at):
            return f"revised rows are taken only once the Day-Ahead market of {day} has closed"
        if advisory is None:
            return f"the {gate} was cleared for good at once, so it takes no revised rows"
        return f"the time for revisions ended at {moment(min(advisory.ends_at, advisory.ended_at or advisory.ends_at))}"

    def _problem(self, market: Market, day: date, hour: int | None, must_have_opened: bool) -> str:
        checking = self._checking
        now = checking.actor.now
        gate = self.gates.get((day, hour))
        name = f"the {Gate(market=market, date=day, hour=hour)}"
        if gate and gate.closed_at:
            if day in self._correcting or gate.pk in self._in_review:
                return ""
            closed = f"{name} closed at {moment(gate.closed_at)}"
            if not hour and not gate.published_at and (advisory := self.open_revisions(day)):
                return f"{closed}; until {moment(advisory.ends_at)} it takes only revised bids and energy schedules"
            return closed
        if checking.intake.is_case:
            return ""
        if now >= (closes_at := trading_time.gate(market, day, hour, checking.time_zone)):
            return f"{name} closed at {moment(closes_at)}"
        if must_have_opened and market == Market.HA and not self.is_published(day):
            return f"{name} opens when the Day-Ahead market is published"
        if must_have_opened and now < (opens_at := trading_time.day_ahead_opens(day, checking.time_zone)):
            return f"{name} opens at {moment(opens_at)}"
        return ""


def refuse_outside_gates(
    checking: Checking, rows: Sequence[Row], must_have_opened: bool = True, is_own_input: bool = False
) -> None:
    door = Doorkeeper(checking, (row.date for row in rows), is_own_input=is_own_input)
    for row in rows:
        if problem := door.problem(row.market, row.date, row.hour, must_have_opened=must_have_opened):
            checking.refuse(row, "hour" if row.market == Market.HA else "date", problem)


keep(__name__, "market.timetable.operations", "ensure_gates", "freeze_closed_days", "forget_all")
keep(__name__, "market.timetable.queries", "closed_days", "next_open_day")
