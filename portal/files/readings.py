"""What only readings and prices have: times with no figure, and figures that are a running total."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import groupby, pairwise

from portal.files.frames import Frame, is_no_figure
from portal.files.headers import Header
from portal.files.steps import Span
from portal.files.table import Reading, Row, rows_named

_SAYS_RUNNING = re.compile(
    r"cumul|accumul|running total|odometer|totali[sz]er|register read|meter index", re.IGNORECASE
)
_MAY_SAY_RUNNING = re.compile(r"read|register|index|total|counter", re.IGNORECASE)
_MOST_HOURS_OF_RISE = 18
"""No load or output rises for longer than this."""
_DIAL = 100
"""A figure that is this many times its largest change is more like a dial's than a period's."""


def empty_what_says_nothing(reading: Reading, frame: Frame) -> None:
    name = reading.layout.across
    if nothing := set(filter(is_no_figure, frame.distinct(name))):
        frame.cells[name] = ["" if text in nothing else text for text in frame.cells[name]]


def warn_of_empty(reading: Reading, rows: Iterable[Row]) -> None:
    if lines := sorted({row.line for row in rows if reading.is_empty(row)}):
        noun = "reading" if reading.layout.quantity else "price"
        message = f"a {noun} is missing in {rows_named(lines)}, so none is saved for that time"
        reading.remark(lines[0], reading.layout.across, message)


def ask_if_running(
    reading: Reading, header: Header, series: Iterable[Sequence[Row]], per_hour: int, day_of: Callable[[Row], date]
) -> None:
    """Each series is in the order of time, and has at most so many rows in an hour."""
    name = reading.layout.across
    title = header.texts[header.places[name]] if name in header.places else ""
    if any(map(_SAYS_RUNNING.search, (title, *reading.notes))):
        reading.ask("figures", header.row, name, "the file says that its figures are a running total")
        return
    rises = partial(_rises, name=name, is_suspect=bool(_MAY_SAY_RUNNING.search(title)), per_hour=per_hour)
    for rows in series:
        if rises(rows) or all(rises(day) for _, day in groupby(rows, day_of)):  # Some registers start again each day.
            reading.ask("figures", rows[0].line, name, "the figures only ever rise, as a meter's running total does")
            return


def _rises(rows: Iterable[Row], name: str, is_suspect: bool, per_hour: int) -> bool:
    """A steady ramp, or a unit that starts and then holds its output, is no running total."""
    values = (value for row in rows if (value := getattr(row, name)) is not None)
    steps: list[Decimal] = []
    first = None
    for earlier, later in pairwise(values):
        if later < earlier:
            return False
        first = earlier if first is None else first
        steps.append(later - earlier)
    rises = [step for step in steps if step]
    if first is None or len(rises) < 2:
        return False
    is_dial = first > _DIAL * max(rises)
    sizes = len({round(step, 3) for step in rises})
    if is_suspect:
        return is_dial or sizes > 2
    is_long = len(steps) >= (11 if is_dial else _MOST_HOURS_OF_RISE * per_hour)
    return is_long and sizes > 4 and 10 * len(rises) >= 9 * len(steps)


def take_differences(reading: Reading, series: Sequence[list[Span]]) -> None:
    """Each figure is the total at the end of its period, so it needs the one just before it."""
    name = reading.layout.across
    reading.tell("The figures are a running total, so each period has what the total gained in it.")
    for spans in series:
        before = {span.start + span.minutes: getattr(span.row, name) for span in spans}
        for span in spans:
            total, earlier = getattr(span.row, name), before.get(span.start)
            if total is not None and earlier is not None and total < earlier:
                reading.warn(span.row.line, name, "the running total falls here, as when a meter is reset")
            is_known = total is not None and earlier is not None and total >= earlier
            setattr(span.row, name, total - earlier if is_known else None)
