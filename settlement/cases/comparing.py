"""Comparing two sets of results, whatever the order of their rows and however their figures are written."""

import csv
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from pathlib import Path

from market.rules.numbers import ZERO
from portal.refusals import Fault, Refused, quoted

LEAST_COST_TOLERANCE = Decimal("0.001")
"""The substitution search may stop this far above the least cost."""

Key = tuple[str, ...]


@dataclass(frozen=True)
class ResultFile:
    """Rows with the same key are added up, and a row that is left out counts as zeros."""

    name: str
    key: Sequence[str]
    figures: Sequence[str]


PRICES = ResultFile(
    "prices.csv",
    key=("market", "date", "hour", "region", "service"),
    figures=("requirement_mw", "need_mw", "bought_mw", "shortfall_mw", "price", "unmet_minimum_mw"),
)
AWARDS = ResultFile(
    "awards.csv", key=("market", "date", "hour", "resource", "service", "kind"), figures=("mw", "price")
)
LINES = ResultFile(
    "lines.csv",
    key=("date", "hour", "sc", "charge", "market", "service", "region", "resource"),
    figures=("amount",),
)
SANCTIONS = ResultFile("sanctions.csv", key=("date", "hour", "resource", "service", "sanction"), figures=())
_LEAST_COSTS = ResultFile("least_cost.csv", key=("date", "hour", "region"), figures=("cost", "shortfall_mw"))
_OPTIONAL_COLUMNS = {"unmet_minimum_mw"}  # Results of release 1.0.0 lack it.


@dataclass(frozen=True)
class _Row:
    cells: Mapping[str, str]
    figures: Mapping[str, Decimal]

    def key(self, names: Sequence[str]) -> Key:
        return tuple(self.cells[name] for name in names)


def _refusal(path: Path, message: str, column: str = "file", row: int = 1) -> Refused:
    return Refused([Fault(message, column, row, str(path))])


def _records(path: Path) -> tuple[Sequence[str], list[dict[str, str]]]:
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            reader = csv.DictReader(file, restval="")
            return reader.fieldnames or (), list(reader)
    except (UnicodeDecodeError, csv.Error):
        raise _refusal(path, "is not a CSV file in UTF-8") from None


def _figure(text: str) -> Decimal | None:
    try:
        figure = Decimal(text.strip() or 0)
    except InvalidOperation:
        return None
    return figure if figure.is_finite() and abs(figure.adjusted()) < 30 else None


def _read(path: Path, layout: ResultFile) -> list[_Row]:
    header, records = _records(path)
    for column in (*layout.key, *layout.figures):
        if column not in header and column not in _OPTIONAL_COLUMNS:
            raise _refusal(path, "this column is missing", column)
    rows = []
    for number, cells in enumerate(records, start=2):
        figures = {}
        for column in layout.figures:
            figure = _figure(cells.get(column, ""))
            if figure is None:
                raise _refusal(path, f"{quoted(cells[column])} is not a number", column=column, row=number)
            figures[column] = figure
        rows.append(_Row(cells, figures))
    return rows


def _totals(rows: Sequence[_Row], layout: ResultFile) -> dict[tuple[Key, str], Decimal]:
    totals: dict[tuple[Key, str], Decimal] = defaultdict(Decimal)
    for row in rows:
        key = row.key(layout.key)
        if layout is AWARDS:  # Two purchases can award one resource different prices, so compare what was paid.
            totals[key, "mw"] += row.figures["mw"]
            totals[key, "mw × price"] += row.figures["mw"] * row.figures["price"]
        elif layout is SANCTIONS:
            totals[key, "count"] += 1
        else:
            for column, figure in row.figures.items():
                totals[key, column] += figure
    return totals


def _differences(layout: ResultFile, expected: Sequence[_Row], found: Sequence[_Row]) -> Iterator[str]:
    expected_totals = _totals(expected, layout)
    found_totals = _totals(found, layout)
    for place in {**expected_totals, **found_totals}:
        if found_totals[place] != expected_totals[place]:
            key, column = place
            yield f"{layout.name} {','.join(key)}: {column} is {found_totals[place]}, expected {expected_totals[place]}"


def _unbalanced_days(lines: Sequence[_Row]) -> Iterator[str]:
    totals: dict[str, Decimal] = defaultdict(Decimal)
    for line in lines:
        totals[line.cells["date"]] += line.figures["amount"]
    for day, total in totals.items():
        if total:
            yield f"{LINES.name} {day}: the lines add up to {total}, not to zero"


def _folder_differences(expected: Path, results: Path, with_lines: bool) -> Iterator[str]:
    if not (expected / PRICES.name).exists():
        raise _refusal(expected / PRICES.name, "is missing, so this is not a folder of results")
    layouts = [PRICES, AWARDS, SANCTIONS]
    if with_lines and (expected / LINES.name).exists():
        layouts.append(LINES)
    for layout in layouts:
        expected_rows = _read(expected / layout.name, layout) if (expected / layout.name).exists() else []
        found_rows = _read(results / layout.name, layout)
        yield from _differences(layout, expected_rows, found_rows)
        if layout is LINES:
            yield from _unbalanced_days(found_rows)


def _statement_differences(statement: Path, results: Path) -> Iterator[str]:
    """Only the SCs and days that the statement names are compared."""
    expected = _read(statement, LINES)
    if not expected:
        raise _refusal(statement, "has no lines, so there is nothing to compare")
    named = {row.key(("date", "sc")) for row in expected}
    found = [row for row in _read(results / LINES.name, LINES) if row.key(("date", "sc")) in named]
    return _differences(LINES, expected, found)


def _excess_costs(least_costs: Path, results: Path) -> Iterator[str]:
    costs: dict[Key, Decimal] = defaultdict(Decimal)
    shortfalls: dict[Key, Decimal] = defaultdict(Decimal)
    for row in _read(results / PRICES.name, PRICES):
        if row.cells["market"] == "DA" and row.cells["service"] != "RD":
            key = row.key(_LEAST_COSTS.key)
            costs[key] += row.figures["bought_mw"] * row.figures["price"]
            shortfalls[key] += row.figures["shortfall_mw"]
    for best in _read(least_costs, _LEAST_COSTS):
        key = best.key(_LEAST_COSTS.key)
        best_cost = best.figures["cost"]
        extra_shortfall = shortfalls.get(key, ZERO) - best.figures["shortfall_mw"]
        if key not in costs:
            yield f"{','.join(key)}: there is no Day-Ahead result"
        elif extra_shortfall > 0:
            yield f"{','.join(key)}: {extra_shortfall} MW more are short than need be"
        elif extra_shortfall == 0 and costs[key] > best_cost + abs(best_cost) * LEAST_COST_TOLERANCE:
            yield f"{','.join(key)}: it costs {costs[key]:.2f}, and the best known cost is {best_cost}"


def differences(expected: Path, results: Path, with_lines: bool = True) -> list[str]:
    """`expected` is a folder of results, a statement's CSV file, or a file of the least known costs."""
    if expected.is_dir():
        return list(_folder_differences(expected, results, with_lines))
    header, _ = _records(expected)
    if "cost" in header:
        return list(_excess_costs(expected, results))
    return list(_statement_differences(expected, results))
