"""Figures in other units than their columns', and the rounding of what is finer than a column's steps."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from decimal import ROUND_HALF_UP, Decimal

from portal.files.body import Frame
from portal.files.cells import Measure
from portal.files.columns import Column, Number
from portal.files.header_words import UNIT, UNITS, Unit
from portal.files.headers import Header
from portal.files.table import Reading, Row
from portal.refusals import quoted
from portal.wording import counted

_ROUNDED = ("MWh", "$/MWh")
"""Readings and energy prices come from other systems, with any number of decimals."""


def units_of(reading: Reading, frame: Frame, header: Header) -> dict[str, Unit]:
    """By column, the file's unit wherever it is not the column's own."""
    units = {name: unit for name, unit in header.units.items() if unit}
    if quantity := reading.layout.quantity:
        name = quantity.name
        if unit := _unit_in_cells(reading, frame, header) or units.get(name) or UNITS.get(reading.options.unit.lower()):
            units[name] = unit
        elif name in header.units:
            reading.ask("unit", header.row, name, f"the header {quoted(header.texts[header.places[name]])} has no unit")
    others = {}
    for column in reading.layout.columns:
        if isinstance(column, Number) and column.name in units and units[column.name].name != column.unit:
            others[column.name] = units[column.name]
            reading.tell(f"The figures for {column.name} are in {units[column.name].name}, and became {column.unit}.")
        elif isinstance(column, Number) and column.name == reading.layout.across:
            reading.tell(f"The figures for {column.name} are in {column.unit}.")
    return others


def _unit_in_cells(reading: Reading, frame: Frame, header: Header) -> Unit | None:
    named = {text.lower() for text in frame.distinct(UNIT)}
    frame.cells.pop(UNIT, None)
    if not named:
        return None
    title = header.texts[header.places[UNIT]]
    known = {UNITS[text] for text in named if text in UNITS and not text.startswith("$")}
    if len(known) == len(named) == 1:
        return known.pop()
    if known or title.lower() not in ("unit", "units") or any(text.endswith(("wh", "var", "varh")) for text in named):
        units = ", ".join(map(quoted, sorted(named)[:5]))
        reading.refuse(header.row, title, f"holds {units}, but a file must have one unit: kWh, MWh, kW or MW")
    else:
        reading.warn(header.row, title, "unknown column, ignored")
    return None


def measured(column: Column, unit: Unit | None) -> Column:
    """The column as this file must be parsed."""
    if type(column) is not Number or not (unit or column.unit in _ROUNDED):
        return column
    own = {each.name: getattr(column, each.name) for each in fields(column)}
    may_be_finer = column.unit in _ROUNDED or bool(unit and unit.is_energy)
    return Measure(**own, scale=unit.scale if unit else Decimal(1), may_be_finer=may_be_finer)


def totals_among(reading: Reading, units: Mapping[str, Unit]) -> list[str]:
    """The columns whose figures, as the file gives them, grow with the time that they cover."""
    return [
        column.name
        for column in reading.layout.columns
        if isinstance(column, Number)
        and (units[column.name].is_energy if column.name in units else column.unit == "MWh")
    ]


def convert_by_time(reading: Reading, units: Mapping[str, Unit], rows: Iterable[tuple[Row, int]]) -> None:
    """Turns power into energy, or energy into power, for rows of the given lengths in minutes."""
    totals = totals_among(reading, units)
    energy = [column.name for column in reading.layout.columns if getattr(column, "unit", "") == "MWh"]
    to_energy = [name for name in energy if name not in totals]
    to_power = [name for name in totals if name not in energy]
    if not (to_energy or to_power):
        return
    for row, minutes in rows:
        values = vars(row)
        for name in (*to_energy, *to_power):
            if values[name]:
                values[name] = values[name] * minutes / 60 if name in to_energy else values[name] * 60 / minutes


def round_figures(reading: Reading, rows: Sequence[Row], columns: Sequence[Column], converted: Iterable[str]) -> None:
    """`converted` names the columns whose figures were worked out from the file's."""
    for column in columns:
        if not isinstance(column, Number) or not column.places:
            continue
        is_converted = column.name in converted
        if not (is_converted or isinstance(column, Measure)):
            continue
        step = Decimal(1).scaleb(-column.places)
        values = {vars(row)[column.name] for row in rows} - {None}
        finer = {value for value in values if value != value.quantize(step)}
        if is_converted and column.unit == "MWh":
            _round_keeping_totals(reading, rows, column.name, step)
            if finer:
                reading.tell(f"Energy was rounded to {column.places} decimals, keeping each day's total.")
        elif finer or is_converted:
            _round_each(reading, [row for row in rows if vars(row)[column.name] in finer], column, step)
        if is_converted and any(abs(value) > column.most for value in values):
            row = next(row for row in rows if abs(vars(row)[column.name] or 0) > column.most)
            reading.refuse(row.line, column.name, f"comes to more than the limit of {column.most:,} {column.unit}")


def _rounded(value: Decimal, step: Decimal) -> Decimal:
    return value.quantize(step, ROUND_HALF_UP) + 0  # Adding 0 turns -0 into 0.


def _round_each(reading: Reading, rows: Sequence[Row], column: Number, step: Decimal) -> None:
    for row in rows:
        setattr(row, column.name, _rounded(getattr(row, column.name), step))
    if rows:
        message = f"rounded to {column.places} decimals in {counted(len(rows), 'row')}"
        reading.warn(rows[0].line, column.name, message)
        reading.tell(f"The figures for {column.name} were {message}.")


def _round_keeping_totals(reading: Reading, rows: Sequence[Row], name: str, step: Decimal) -> None:
    """Each row is what the day's running total, rounded, has gained."""
    for series in reading.series(rows):
        totals: dict[object, tuple[Decimal, Decimal]] = {}
        for row in series:
            day = getattr(row, "date", None)
            exact, given = totals.get(day, (Decimal(0), Decimal(0)))
            exact += getattr(row, name)
            rounded = _rounded(exact, step)
            setattr(row, name, rounded - given)
            totals[day] = (exact, rounded)
