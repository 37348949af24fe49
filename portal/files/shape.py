"""The steps from a frame to the market's rows, for one file."""

from portal.files import hours, stamps, units
from portal.files.body import Frame
from portal.files.columns import Column, Flag, Number, parse_hour, squashed
from portal.files.header_words import LENGTH, REPEATED, TimeHeader, Unit
from portal.files.headers import Header
from portal.files.instants import Clock, StampColumn
from portal.files.steps import Resampling, Span, numbered_spans
from portal.files.table import Reading, Row


class Shape:
    """How one file gives its times and units, and so what must be done to its rows once they are parsed."""

    def __init__(self, reading: Reading, frame: Frame, header: Header) -> None:
        self.reading = reading
        self.units: dict[str, Unit] = units.units_of(reading, frame, header)
        self.totals = units.totals_among(reading, self.units)
        self.times: dict[str, TimeHeader] = {}
        self.minutes = hours.INTERVAL_MINUTES
        self.has_plain_hours = True
        self.has_numbered_steps = False
        columns = {
            column.name: units.measured(column, self.units.get(column.name)) for column in reading.layout.columns
        }
        if reading.layout.calendar:
            self._look_at_time(frame, header)
            columns |= {column.name: column for column in self._time_columns(frame)}
        self.columns = list(columns.values())

    def _look_at_time(self, frame: Frame, header: Header) -> None:
        reading = self.reading
        if times := header.times or hours.hours_as_stamps(reading, frame, header):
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
        is_renumbered = REPEATED in frame.cells or reading.options.hour_count == "order"
        self.has_plain_hours = not is_renumbered and all(map(parse_hour, frame.distinct("hour")))

    def _time_columns(self, frame: Frame) -> list[Column]:
        columns: list[Column] = [StampColumn(role) for role in self.times]
        columns.append(hours.HourOrRange("hour", takes_midnight=self.reading.options.labels == "end"))
        if self.has_numbered_steps:
            columns.append(Number("interval", default=None, places=0, least=1, most=60 // self.minutes))
        if REPEATED in frame.cells:
            columns.append(Flag(REPEATED, default=False))
        if LENGTH in frame.cells:
            columns.append(Number(LENGTH, default=None, places=0, least=5, most=60))
        return columns

    def finished(self, rows: list[Row]) -> list[Row]:
        reading = self.reading
        converted = set(self.units)
        series = None
        if reading.table.unread and (self.times or self.has_numbered_steps):
            return []  # The unread rows would leave gaps, whose faults would hide their own.
        if self.times:
            clock = Clock(reading)
            series = stamps.Placing(reading, clock, self.times).spans(rows)
            reading.table.absent[None] -= {"date", "hour", "interval"}
            if any(row.interval for row in rows if hasattr(row, "interval")):
                series = self._within_hours(series)
        elif not self.has_plain_hours:
            rows = hours.with_market_hours(reading, rows, self.totals)
        if self.has_numbered_steps and series is None:
            clock = Clock(reading)
            series = numbered_spans(reading, clock, rows, self.minutes)
        if series is None:
            lengths = ((row, hours.INTERVAL_MINUTES if getattr(row, "interval", None) else 60) for row in rows)
            units.convert_by_time(reading, self.units, lengths)
        else:
            units.convert_by_time(reading, self.units, ((span.row, span.minutes) for each in series for span in each))
            resampling = Resampling(reading, clock, self.totals)
            rows = resampling.rows(series)
            if resampling.is_converted:
                converted = {column.name for column in reading.layout.columns}
        units.round_figures(reading, rows, self.columns, converted)
        return rows

    def _within_hours(self, series: list[list[Span]]) -> list[list[Span]]:
        """The stamps gave each row's hour, and a numbered interval gives its part of it."""

        def narrowed(span: Span) -> Span:
            if not span.row.interval:
                return span
            return Span(span.start + (span.row.interval - 1) * self.minutes, self.minutes, span.row)

        return [sorted(map(narrowed, spans), key=lambda span: span.start) for spans in series]
