"""The steps from a frame to the market's rows, for one file."""

from dataclasses import replace
from itertools import chain
from operator import attrgetter

from portal.files import hours, periods, readings, stamps, units
from portal.files.columns import Column, Flag, Number, parse_hour, squashed
from portal.files.frames import Frame
from portal.files.header_words import LENGTH, REPEATED, ZONE, TimeHeader, Unit
from portal.files.headers import Header
from portal.files.instants import Clock, StampColumn, ZoneColumn
from portal.files.steps import Resampling, Span, numbered_spans
from portal.files.table import Reading, Row

_LARGEST_RUNNING_TOTAL = 10**12


class Shape:
    """How one file gives its times and units, and so what must be done to its rows once they are parsed."""

    def __init__(self, reading: Reading, frame: Frame, header: Header) -> None:
        self.reading = reading
        self.header = header
        layout = reading.layout
        if layout.is_continuous:
            readings.empty_what_says_nothing(reading, frame)
        self.units: dict[str, Unit] = units.units_of(reading, frame, header)
        self.totals = units.totals_among(reading, self.units)
        self.may_be_running = layout.is_continuous and layout.across in self.totals and not reading.is_own_export
        self.is_running = self.may_be_running and reading.options.figures == "running"
        self.times: dict[str, TimeHeader] = {}
        self.minutes = hours.INTERVAL_MINUTES
        self.has_plain_hours = True
        self.has_numbered_steps = False
        self.has_numbered_periods = False
        columns = {column.name: units.measured(column, self.units.get(column.name)) for column in layout.columns}
        if layout.calendar:
            self._look_at_time(frame, header)
            columns |= {column.name: column for column in self._time_columns(frame)}
        self.as_stored = list(columns.values())
        if layout.is_continuous and isinstance(figure := columns[layout.across], Number):
            most = _LARGEST_RUNNING_TOTAL if self.is_running else figure.most
            columns[figure.name] = replace(figure, default=None, most=most)
        self.columns = list(columns.values())

    def _look_at_time(self, frame: Frame, header: Header) -> None:
        reading = self.reading
        self.has_numbered_periods = periods.settle_periods(reading, frame, header)
        if self.has_numbered_periods:
            frame.fill(ZONE, reading.options.time_zone)
        elif times := header.times or hours.hours_as_stamps(reading, frame, header):
            self.times = stamps.settle_roles(reading, frame, times)
        if "interval" in frame.cells:
            if "interval" in header.places and squashed(header.texts[header.places["interval"]]) != "interval":
                # Other operators number a whole hour as interval 0.
                frame.cells["interval"] = ["" if text == "0" else text for text in frame.cells["interval"]]
            self.minutes = hours.interval_minutes(reading, frame)
        elif not self.times:
            frame.cells.pop(LENGTH, None)
        self.has_numbered_steps = "interval" in frame.cells and (
            self.minutes != hours.INTERVAL_MINUTES or not reading.layout.column("interval")
        )
        is_renumbered = REPEATED in frame.cells or ZONE in frame.cells or reading.options.hour_count == "order"
        self.has_plain_hours = not is_renumbered and all(map(parse_hour, frame.distinct("hour")))

    def _time_columns(self, frame: Frame) -> list[Column]:
        columns: list[Column] = [StampColumn(role) for role in self.times]
        columns.append(hours.HourOrRange("hour", takes_midnight=self.reading.options.labels == "end"))
        if self.has_numbered_steps:
            columns.append(Number("interval", default=None, places=0, least=1, most=60 // self.minutes))
        if REPEATED in frame.cells:
            columns.append(Flag(REPEATED, default=False))
        if ZONE in frame.cells:
            columns.append(ZoneColumn(ZONE, default=None))
        if LENGTH in frame.cells:
            columns.append(Number(LENGTH, default=None, places=0, least=5, most=60))
        return columns

    def finished(self, rows: list[Row]) -> list[Row]:
        reading = self.reading
        converted = set(self.units)
        has_spans = bool(self.times) or self.has_numbered_steps or self.is_running
        if reading.table.unread and has_spans:
            return []  # The unread rows would leave gaps, whose faults would hide their own.
        if self.has_numbered_periods:
            periods.ask_how_days_are_counted(reading, rows)
        if not (self.times or self.has_plain_hours):
            rows = hours.with_market_hours(reading, rows, self.totals)
        if has_spans:
            clock = Clock(reading)
            series = self._spans(clock, rows)
            units.convert_by_time(reading, self.units, ((span.row, span.minutes) for each in series for span in each))
            resampling = Resampling(reading, clock, self.totals)
            rows = resampling.rows(series)
            if resampling.is_converted or self.is_running:
                converted = {column.name for column in reading.layout.columns}
        else:
            rows = self._without_empty(rows)
            lengths = ((row, hours.INTERVAL_MINUTES if getattr(row, "interval", None) else 60) for row in rows)
            units.convert_by_time(reading, self.units, lengths)
        units.round_figures(reading, rows, self.as_stored, converted)
        return rows

    def _spans(self, clock: Clock, rows: list[Row]) -> list[list[Span]]:
        reading = self.reading
        if self.times:
            series = stamps.Placing(reading, clock, self.times).spans(rows)
            reading.table.absent[None] -= {"date", "hour", "interval"}
            if any(row.interval for row in rows if hasattr(row, "interval")):
                series = self._within_hours(series)
        else:
            series = numbered_spans(reading, clock, rows, self.minutes)
        if self.is_running:
            readings.take_differences(reading, series)
        elif self.may_be_running and not reading.options.figures:
            shortest = min((span.minutes for span in chain.from_iterable(series)), default=60)
            in_order = ([span.row for span in spans] for spans in series if spans)
            starts = {id(span.row): span.start for span in chain.from_iterable(series)}
            readings.ask_if_running(
                reading,
                self.header,
                in_order,
                per_hour=max(1, 60 // shortest),
                day_of=lambda row: clock.place(starts[id(row)])[0],
            )
        if reading.layout.is_continuous:
            readings.warn_of_empty(reading, (span.row for span in chain.from_iterable(series)))
        return series

    def _without_empty(self, rows: list[Row]) -> list[Row]:
        reading = self.reading
        if not reading.layout.is_continuous:
            return rows
        if None in set(map(attrgetter(reading.layout.across), rows)):
            empty = filter(reading.is_empty, rows)
            readings.warn_of_empty(reading, (row for row in empty if row.hour in reading.hours_on(row.date)))
            rows = [row for row in rows if not reading.is_empty(row)]
        if rows and self.may_be_running and not reading.options.figures:
            when = attrgetter("date", "hour")
            in_order = (each[::-1] if when(each[0]) > when(each[-1]) else each for each in reading.series(rows))
            per_hour = 60 // hours.INTERVAL_MINUTES if any(map(attrgetter("interval"), rows)) else 1
            readings.ask_if_running(reading, self.header, in_order, per_hour=per_hour, day_of=attrgetter("date"))
        return rows

    def _within_hours(self, series: list[list[Span]]) -> list[list[Span]]:
        """The stamps gave each row's hour, and a numbered interval gives its part of it."""

        def narrowed(span: Span) -> Span:
            if not span.row.interval:
                return span
            return Span(span.start + (span.row.interval - 1) * self.minutes, self.minutes, span.row)

        return [sorted(map(narrowed, spans), key=lambda span: span.start) for spans in series]
