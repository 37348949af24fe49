"""From spans of any length to the market's hours and intervals: energy is spread, and the rest is averaged."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import chain, pairwise
from typing import NamedTuple

from portal.files.columns import Column, Number
from portal.files.hours import INTERVAL_MINUTES
from portal.files.instants import Clock
from portal.files.table import TIME_COLUMNS, Reading, Row, row_named

_LONGEST_GAP_NAMED = 23 * 60
"""A longer gap lies between days that are sent together."""


class Span(NamedTuple):
    start: int
    minutes: int
    row: Row


Share = tuple[Span, int]
"""A span, and how many of its minutes fall in one hour or interval."""


def numbered_spans(reading: Reading, clock: Clock, rows: Sequence[Row], minutes: int) -> list[list[Span]]:
    """For rows whose intervals are numbered within their hour, and are this long."""
    if any(row.interval for row in rows):
        reading.tell(f"The numbered intervals are {minutes} minutes long.")
    found = []
    for series in reading.series(rows):
        spans = []
        for row in series:
            start = clock.hour_starts(row.date).get(row.hour)
            if start is None and reading.is_empty(row):
                continue
            if start is None:
                reading.refuse(row.line, "hour", f"{row.date} has no hour {row.hour}")
            elif row.interval:
                spans.append(Span(start + (row.interval - 1) * minutes, minutes, row))
            else:
                spans.append(Span(start, 60, row))
        found.append(sorted(spans, key=lambda span: span.start))
    return found


class Resampling:
    def __init__(self, reading: Reading, clock: Clock, totals: Sequence[str]) -> None:
        self.reading = reading
        self.clock = clock
        self.totals = totals
        layout = reading.layout
        self.has_intervals = bool(layout.column("interval"))
        self.is_episodic = self.has_intervals and not layout.is_continuous
        self.columns = [column for column in layout.columns if column.name not in TIME_COLUMNS]
        self.is_converted = False
        """Whether any figure was spread or averaged."""

    def rows(self, series: Sequence[list[Span]]) -> list[Row]:
        hours = 0
        for span in chain.from_iterable(series):  # Counted first, because one row can span years.
            hours += span.minutes // 60
            self.reading.limit_rows(hours, span.row.line)
        rows: list[Row] = []
        for spans in series:
            for run in self._runs(spans):
                for (start, minutes), shares in self._slots(run, rows_so_far=len(rows)).items():
                    rows += self._row(start, minutes, shares)
                    self.reading.limit_rows(len(rows), run[0].row.line)
        if self.is_converted:
            target = "ten-minute intervals" if self.has_intervals else "hours"
            self.reading.tell(
                f"The periods became {target}: energy was shared out by time, and MW and prices averaged."
            )
        return rows

    def _runs(self, spans: list[Span]) -> list[list[Span]]:
        """The spans that are put together. Where rows may repeat, as trades do, whole hours each stand alone."""
        if not self.reading.layout.key and all(span.minutes % 60 == 0 for span in spans):
            return [[span] for span in spans]
        return [spans] if self._is_sound(spans) else []

    def _is_sound(self, spans: list[Span]) -> bool:
        """Overlaps are faults, and gaps draw a warning."""
        is_sound = True
        for earlier, later in pairwise(spans):
            end = earlier.start + earlier.minutes
            if later.start < end:
                is_sound = False
                message = f"overlaps {row_named(earlier.row.line)}: both cover {self.clock.shown(later.start)}"
                self.reading.refuse(later.row.line, "time", message)
            elif 0 < later.start - end < _LONGEST_GAP_NAMED and not self.is_episodic:
                message = (
                    f"there is a gap before this row, from {self.clock.shown(end)} to {self.clock.shown(later.start)}"
                )
                self.reading.warn(later.row.line, "time", message)
        return is_sound

    def _slots(self, spans: list[Span], rows_so_far: int) -> dict[tuple[int, int], list[Share]]:
        """By the start and length of each hour or interval, the spans that reach into it."""
        slots: dict[tuple[int, int], list[Share]] = {}
        for span in spans:
            if span.minutes > 60 and (total := next((name for name in self.totals if getattr(span.row, name)), None)):
                message = "is a total, so it cannot be given for more than an hour; give each hour"
                self.reading.refuse(span.row.line, total, message)
                continue
            self.reading.limit_rows(rows_so_far + len(slots) + span.minutes // 60, span.row.line)
            for slot, minutes in self._cut(span):
                slots.setdefault(slot, []).append((span, minutes))
        return slots

    def _cut(self, span: Span) -> Iterator[tuple[tuple[int, int], int]]:
        instant = span.start
        end = span.start + span.minutes
        while instant < end:
            offset = self.clock.place(instant)[2]
            is_whole_hour = offset == 0 and end - instant >= 60
            length = INTERVAL_MINUTES if self.has_intervals and not is_whole_hour else 60
            start = instant - offset % length
            reached = min(end, start + length)
            yield (start, length), reached - instant
            instant = reached

    def _row(self, start: int, minutes: int, shares: list[Share]) -> list[Row]:
        """The slot's row, or nothing if it has a fault or part of it was not read."""
        if any(self.reading.is_empty(span.row) for span, _ in shares):
            return []
        first = shares[0][0].row
        day, hour, offset = self.clock.place(start)
        row = Row(line=first.line, date=day, hour=hour)
        if self.has_intervals:
            row.interval = None if minutes == 60 else offset // INTERVAL_MINUTES + 1
        covered = sum(share for _, share in shares)
        is_same_span = len(shares) == 1 and shares[0][0].minutes == covered == minutes
        self.is_converted |= not is_same_span
        for column in self.columns:
            if is_same_span:
                setattr(row, column.name, getattr(first, column.name))
            elif problem := self._problem(column, shares, is_partial=covered < minutes):
                period = f"the {minutes} minutes from {self.clock.shown(start)}"
                self.reading.refuse(shares[-1][0].row.line, column.name, problem.format(period=period))
                return []
            else:
                setattr(row, column.name, self._figure(column, shares, minutes))
        return [row]

    def _is_figure(self, column: Column) -> bool:
        return isinstance(column, Number) and column.places > 0 and column.name not in self.reading.layout.key

    def _counts_gaps_as_zero(self, column: Column) -> bool:
        """Outside an instruction, nothing is instructed."""
        return self.is_episodic and column.is_required and getattr(column, "unit", "") == "MW"

    def _problem(self, column: Column, shares: list[Share], is_partial: bool) -> str:
        values = {getattr(span.row, column.name) for span, _ in shares}
        if len(values) > 1 and (None in values or not self._is_figure(column)):
            return "changes within {period}, and cannot be averaged"
        must_be_whole = not (self.is_episodic and column.is_required)
        if is_partial and must_be_whole and self._is_figure(column) and None not in values:
            return "there is a gap in {period}; give the missing minutes, or leave out all of that period"
        return ""

    def _figure(self, column: Column, shares: list[Share], minutes: int) -> object:
        value = getattr(shares[0][0].row, column.name)
        if value is None or not self._is_figure(column):
            return value
        figures = [(getattr(span.row, column.name) * share, span.minutes, share) for span, share in shares]
        if getattr(column, "unit", "") == "MWh":
            return sum((weighted / length for weighted, length, _ in figures), Decimal(0))
        covered = minutes if self._counts_gaps_as_zero(column) else sum(share for _, _, share in figures)
        return sum((weighted for weighted, _, _ in figures), Decimal(0)) / covered
