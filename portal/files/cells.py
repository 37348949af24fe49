"""From a frame's text to rows of values. Each distinct text of a column is parsed once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from portal.files.columns import Column, Day, Number
from portal.files.conventions import AmbiguousCell, BadCell, Conventions, date_orders, decimal_marks, has_order
from portal.files.frames import Frame
from portal.files.options import how_to_answer, question_about
from portal.files.table import Reading, Row
from portal.files.workbooks.marks import ERROR, UNCALCULATED

_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class Measure(Number):
    """A number that is in another unit than its column's, or is rounded later, once its time is known."""

    scale: Decimal = Decimal(1)
    may_be_finer: bool = False

    def parse(self, text: str, conventions: Conventions) -> Decimal | int:
        value = conventions.number(text)
        if self.scale != 1:
            value *= self.scale
            text = f"{text} ({value.normalize():f} {self.unit})"
        return self.checked(value, text, self.may_be_finer)


def conventions_of(reading: Reading, frame: Frame, delimiter: str, other_dates: Iterable[str] = ()) -> Conventions:
    """What the file shows beyond doubt, or else what the options say."""
    columns, options = reading.layout.columns, reading.options
    marks = decimal_marks(text for column in columns if column.may_be_number for text in frame.distinct(column.name))
    if options.decimal_mark and len(marks) != 1:
        marks = frozenset(_MARKS[options.decimal_mark])
    if marks == {","}:
        reading.tell("Decimals follow a comma.")
    dates = {text for column in columns if isinstance(column, Day) for text in frame.distinct(column.name)}
    dates.update(other_dates)
    orders = date_orders(dates)
    if options.date_order and len(orders) != 1:
        orders = frozenset([options.date_order])
    ordered = [text for text in dates if has_order(text)]
    if len(orders) == 1:
        if ordered:
            reading.tell(f"Dates such as {min(ordered)} have the {next(iter(orders))} first.")
    elif not orders and any("." in text[:3] for text in ordered):
        reading.tell("Dates written with points have the day first.")
    is_told = options.decimal_mark == "comma"
    return Conventions(delimiter, marks, has_long_comma_decimals=is_told, orders=orders)


def rows_of(reading: Reading, frame: Frame, columns: Sequence[Column], conventions: Conventions) -> list[Row]:
    """Empties the frame. A row with a bad cell goes among the table's unread ones."""
    present = [column for column in columns if column.name in frame.cells]
    defaults = {column.name: column.default for column in columns if column.name not in frame.cells}
    reading.table.absent[None] = set(defaults)
    rows = [Row() for _ in frame.lines]
    attributes = list(map(vars, rows))
    blank = {"line": None, **dict.fromkeys(column.name for column in columns), **defaults}
    for own, line in zip(attributes, frame.lines, strict=True):
        own.update(blank)  # Copying a whole dictionary is quicker than letting one grow.
        own["line"] = line
    has_bad_cells = False
    for column in present:
        name = column.name
        texts = frame.cells.pop(name)
        values = _values(reading, column, set(texts), conventions)
        has_bad_cells |= any(isinstance(value, BadCell) for value in values.values())
        for own, text in zip(attributes, texts, strict=True):
            own[name] = values[text]
    if not has_bad_cells:
        return rows
    sound = []
    for row in rows:
        if _has_faults(reading, row):
            reading.table.unread.append(row)
        else:
            sound.append(row)
    return sound


def _has_faults(reading: Reading, row: Row) -> bool:
    bad = {name: value for name, value in vars(row).items() if isinstance(value, BadCell)}
    for name, error in bad.items():
        delattr(row, name)
        reading.refuse(row.line, name, str(error))
    return bool(bad)


def _values(reading: Reading, column: Column, texts: set[str], conventions: Conventions) -> Mapping[str, object]:
    if column.may_be_number and "," in conventions.marks and not conventions.has_long_comma_decimals:
        conventions = replace(conventions, has_long_comma_decimals="," in decimal_marks(texts, 3))
    values: dict[str, object] = {}
    for text in texts:
        try:
            values[text] = _value(column, text, conventions)
        except AmbiguousCell as error:
            reading.table.ask(question_about(error.option))
            way_out = f", or {how_to_answer(error.option)}" if reading.is_file else ""
            values[text] = BadCell(f"{error}{way_out}")
        except BadCell as error:
            values[text] = BadCell(str(error))  # Without its traceback, which would hold much memory.
    return values


def _value(column: Column, text: str, conventions: Conventions) -> object:
    if not text:
        if column.is_required:
            raise BadCell("is empty, but a value is required")
        return column.default
    if text == UNCALCULATED:
        raise BadCell("a formula has no saved result; open the workbook in a spreadsheet, recalculate and save it")
    if text.startswith((ERROR + "#", ERROR + "Err")):
        kind = "a number" if column.may_be_number else "a value"
        raise BadCell(f"{text[1:21]!r} is not {kind}, but the spreadsheet's error; mend the cell")
    return column.parse(text, conventions)
