"""The result files of `replay`, in a stable order."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from market.clearing.models import Auction, Award
from market.compliance.queries import standing_sanctions
from market.registry.queries import time_zone
from market.rules.terms import AUCTIONED
from market.rules.trading_time import hours_of
from portal.files.writer import write_csv
from settlement.statements.models import Line
from settlement.statements.queries import latest_statements

RESULT_FILES = ("prices.csv", "awards.csv", "lines.csv", "sanctions.csv")

_PRICES = (
    "market",
    "date",
    "hour",
    "region",
    "service",
    "requirement_mw",
    "need_mw",
    "bought_mw",
    "shortfall_mw",
    "price",
)
_AWARDS = ("market", "date", "hour", "resource", "service", "kind", "mw", "price")
_LINE_CELLS = ("charge", "market", "service", "region", "resource", "quantity", "rate", "amount")


def _in_time_order(rows: Any, names: Sequence[str], then: Any) -> list[Any]:
    zone = time_zone()

    def order(row: Any) -> Any:
        return row.date, (*hours_of(row.date, zone), None).index(row.hour), then(row)

    return sorted(rows.order_by("pk").values_list(*names, named=True), key=order)


def _lines(days: Sequence[date]) -> Iterator[Sequence[Any]]:
    zone = time_zone()
    for day in days:
        hours = (*hours_of(day, zone), None)
        lines = Line.objects.filter(statement__in=latest_statements().filter(date=day)).order_by("pk")
        rows = lines.values_list("hour", "statement__sc", *_LINE_CELLS)
        yield from ((day, *row) for row in sorted(rows, key=lambda row: (hours.index(row[0]), *row[1:7])))


def result_files(days: Sequence[date], settled: bool = True, sanctions_from: date | None = None) -> dict[str, bytes]:
    def current(model: Any) -> Any:
        return model.objects.current().filter(date__in=days)

    prices = _in_time_order(
        current(Auction), _PRICES, lambda row: (row.market, row.region, AUCTIONED.index(row.service))
    )
    awards = _in_time_order(
        current(Award), _AWARDS, lambda row: (row.market, row.resource, AUCTIONED.index(row.service))
    )
    names = ("date", "hour", "resource", "service", "kind")
    sanctions = _in_time_order(
        standing_sanctions().filter(date__gte=sanctions_from or date.min), names, lambda row: row[2:]
    )
    files = {
        "prices.csv": write_csv(_PRICES, prices),
        "awards.csv": write_csv(_AWARDS, awards),
        "sanctions.csv": write_csv((*names[:-1], "sanction"), sanctions),
    }
    return files | ({"lines.csv": write_csv(("date", "hour", "sc", *_LINE_CELLS), _lines(days))} if settled else {})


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
