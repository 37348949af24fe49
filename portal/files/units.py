"""Figures in other units than their columns', and the rounding of what is finer than a column's steps."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from decimal import ROUND_HALF_UP, Decimal

from portal.currency import signed
from portal.files.cells import Measure
from portal.files.columns import Column, Number
from portal.files.frames import Frame, is_no_figure
from portal.files.header_words import UNIT, UNITS, Unit, unit_column, unit_named
from portal.files.headers import Header, fits
from portal.files.table import Reading, Row
from portal.refusals import quoted
from portal.wording import counted

_ROUNDED = ("MWh", "$/MWh")
"""Readings and energy prices come from other systems, with any number of decimals."""


def units_of(reading: Reading, frame: Frame, header: Header) -> dict[str, Unit]:
    """By column, the file's unit wherever it is not the column's own."""
    _take_column_of_units(reading, frame, header)
    others = {}
    for column in reading.layout.columns:
        if not isinstance(column, Number):
            continue
        name = column.name
        unit = header.units.get(name)
        if column is reading.layout.quantity:
            unit = unit or UNITS.get(reading.options.unit.lower())
        unit = _unit_in_cells(reading, frame, name, unit)
        if unit is None and name in header.units and column is reading.layout.quantity:
            reading.ask("unit", header.row, name, f"the header {quoted(header.texts[header.places[name]])} has no unit")
        elif unit and unit.name != column.unit and not (unit.is_price and unit.scale == 1):
            others[name] = unit
            reading.tell(f"The figures for {name} are in {signed(unit.name)}, and became {signed(column.unit)}.")
        elif header.across and column.unit and name not in header.places and frame.distinct(name):
            cause = "are" if unit else "name no unit, so they were taken to be"
            reading.tell(f"The figures for {name} {cause} in {signed(column.unit)}.")
        elif name == reading.layout.across:
            reading.tell(f"The figures for {name} are in {signed(column.unit)}.")
    return others


def _take_column_of_units(reading: Reading, frame: Frame, header: Header) -> None:
    """It speaks of the figure, or of the price if it holds units of price. It comes before any title."""
    named = {text: unit_named(text) for text in frame.distinct(UNIT)}
    texts = frame.cells.pop(UNIT, [])
    if not named:
        return
    layout = reading.layout
    title = header.texts[header.places[UNIT]]
    for name in (layout.figure, "price"):
        if all(unit and fits(layout, name, unit) for unit in named.values()):
            only = next(iter(named)) if len(set(named.values())) == 1 else ""
            stated = frame.cells.get(unit_column(name), [""] * len(texts))
            frame.cells[unit_column(name)] = [own or only or other for own, other in zip(texts, stated, strict=True)]
            return
    looks_like_units = any(text.lower().endswith(("wh", "var", "varh")) for text in named) or any(named.values())
    if looks_like_units or (title.lower() not in ("unit", "units", "unit type") and layout.quantity):
        units = ", ".join(map(quoted, sorted(named)[:5]))
        wanted = "kWh, MWh, kW or MW" if layout.quantity else "$/MWh or $/kWh"
        reading.refuse(header.row, title, f"holds {units}, but a file must have one unit in each row: {signed(wanted)}")
        reading.stop()
    else:
        reading.warn(header.row, title, "unknown column, ignored")


def _unit_in_cells(reading: Reading, frame: Frame, name: str, usual: Unit | None) -> Unit | None:
    """Rows may differ in their unit's size. Each figure then takes an exponent, which brings it to the largest."""
    texts = frame.cells.pop(unit_column(name), [])
    figures = frame.cells.get(name, [])
    units = {
        text: unit_named(text) or usual for text, figure in set(zip(texts, map(bool, figures), strict=False)) if figure
    }
    known = {unit for unit in units.values() if unit}
    if len(set(units.values())) < 2:
        return next(iter(known), usual)
    names = " and ".join(sorted(unit.name for unit in known))
    if None in units.values():
        reading.ask("unit", frame.lines[0], name, f"some figures are in {signed(names)}, and others have no unit")
    elif len({unit.is_energy for unit in known}) > 1:
        reading.refuse(
            frame.lines[0], name, f"mixes {signed(names)}, but a file must have one unit of energy or of power"
        )
    largest = max(known, key=lambda unit: unit.scale)
    powers = {text: (unit.scale / largest.scale).adjusted() for text, unit in units.items() if unit}
    frame.cells[name] = [
        f"{figure}e{powers[text]}" if powers.get(text) and not is_no_figure(figure) else figure
        for figure, text in zip(figures, texts, strict=True)
    ]
    reading.tell(f"The figures for {name} are in {signed(names)}, and each was read in its own.")
    return largest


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
            reading.refuse(
                row.line, column.name, f"comes to more than the limit of {column.most:,} {signed(column.unit)}"
            )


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
