"""The result files of `replay`, in a stable order."""

import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from operator import attrgetter
from pathlib import Path

from django.db.models import Model, QuerySet

from market.clearing.models import Auction, Award
from market.compliance.queries import standing_sanctions
from market.registry.queries import time_zone
from market.rules.numbers import Exact, round_half_away
from market.rules.terms import AUCTIONED
from market.rules.trading_time import hours_of
from portal.files.writer import write_csv
from settlement.charges import lines as charges
from settlement.statements.models import PLACES, Line
from settlement.statements.queries import latest_statements

RESULT_FILES = ("prices.csv", "awards.csv", "lines.csv", "sanctions.csv")

_MW_COLUMNS = ("requirement_mw", "need_mw", "bought_mw", "shortfall_mw")
_PRICES = ("market", "date", "hour", "region", "service", *_MW_COLUMNS, "price", "unmet_minimum_mw")
_AWARDS = ("market", "date", "hour", "resource", "service", "kind", "mw", "price")
_SANCTIONS = ("date", "hour", "resource", "service")
_LINE_NAMES = ("charge", "market", "service", "region", "resource")
_LINES = ("date", "hour", "sc", *_LINE_NAMES, "quantity", "rate", "amount")
_SERVICE_PLACES = {service: place for place, service in enumerate(AUCTIONED)}

Cells = Sequence[object]


def _hour_places(day: date) -> dict[int | None, int]:
    """Return each hour's place in time. Lines of the whole day, which have no hour, come last."""
    return {hour: place for place, hour in enumerate((*hours_of(day, time_zone()), None))}


def _market_results(rows: QuerySet[Model], names: Sequence[str], days: Sequence[date], subject: str) -> list[Cells]:
    """Sort by time, market, subject and service. Rows that tie stay in the order in which they were carried out."""
    hour_places = {day: _hour_places(day) for day in days}
    return sorted(
        rows.filter(date__in=days).order_by("pk").values_list(*names, named=True),
        key=lambda row: (
            row.date,
            hour_places[row.date][row.hour],
            row.market,
            getattr(row, subject),
            _SERVICE_PLACES[row.service],
        ),
    )


def _sanctions(first_date: date) -> list[Cells]:
    rows = list(standing_sanctions().filter(date__gte=first_date).values_list(*_SANCTIONS, "kind", named=True))
    hour_places = {day: _hour_places(day) for day in {row.date for row in rows}}
    return sorted(rows, key=lambda row: (row.date, hour_places[row.date][row.hour], row.resource, row.service))


def _stored_lines(days: Sequence[date]) -> Iterable[Cells]:
    for day in days:
        hour_places = _hour_places(day)
        lines = Line.objects.filter(statement__in=latest_statements().filter(date=day)).order_by("pk")
        rows = lines.values_list("hour", "statement__sc", *_LINE_NAMES, "quantity", "rate", "amount", named=True)
        names = attrgetter("statement__sc", *_LINE_NAMES)
        for row in sorted(rows, key=lambda row: (hour_places[row.hour], names(row))):
            yield day, *row


def _as_on_a_statement(figure: Exact | None) -> Decimal | None:
    """Round a quantity or rate as a stored line has it, which leaves out one that is too large for its column."""
    if figure is None or abs(figure) >= 10 ** (18 - PLACES):
        return None
    return round_half_away(figure, PLACES)


class LinesFile:
    """Builds `lines.csv` a day at a time, from lines that were never stored."""

    def __init__(self) -> None:
        self._header = write_csv(_LINES, ())
        self._parts = [self._header]

    def add(self, day: date, lines: Sequence[charges.Line]) -> None:
        hour_places = _hour_places(day)
        names = attrgetter("sc", *_LINE_NAMES)

        def cells(line: charges.Line) -> Cells:
            quantity = _as_on_a_statement(line.quantity)
            return day, line.hour, *names(line), quantity, _as_on_a_statement(line.rate), line.amount

        in_order = sorted(lines, key=lambda line: (hour_places[line.hour], names(line)))
        self._parts.append(write_csv(_LINES, map(cells, in_order)).removeprefix(self._header))

    def content(self) -> bytes:
        return b"".join(self._parts)


def result_files(days: Sequence[date], settled: bool = True, sanctions_from: date | None = None) -> dict[str, bytes]:
    """Write what the database holds of these days. Without `settled` there is no `lines.csv`."""
    prices = _market_results(Auction.objects.current(), _PRICES, days=days, subject="region")
    awards = _market_results(Award.objects.current(), _AWARDS, days=days, subject="resource")
    files = {
        "prices.csv": write_csv(_PRICES, prices),
        "awards.csv": write_csv(_AWARDS, awards),
        "sanctions.csv": write_csv((*_SANCTIONS, "sanction"), _sanctions(sanctions_from or date.min)),
    }
    if settled:
        files["lines.csv"] = write_csv(_LINES, _stored_lines(days))
    return files


def write_folder(folder: Path, files: Mapping[str, bytes], stale: Iterable[str]) -> None:
    """Nothing is put in place until all is written. `stale` names files of an earlier run to remove."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as drafts:
        for name, content in files.items():
            (Path(drafts) / name).write_bytes(content)
        for name in set(stale) - set(files):
            (folder / name).unlink(missing_ok=True)
        for name in files:
            os.replace(Path(drafts) / name, folder / name)
