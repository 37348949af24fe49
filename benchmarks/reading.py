"""How the reader's CPU time grows with a meter file in each form, and how calamine compares with openpyxl.

    python -m benchmarks.reading

The reference day's meter file has about 45,500 rows. These files are made up, at that size and at ten times it.
"""

import argparse
import io
import os
import random
import resource
import sys
import time
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta

import django
import openpyxl
from python_calamine import CalamineWorkbook

REFERENCE_METERS = 316
LINEAR_ENOUGH = 1.5
"""The most that the time for each row may grow."""

Rows = list[list[object]]


def numbered(meters: int) -> Rows:
    draw = random.Random(meters)
    rows: Rows = [["date", "hour", "interval", "resource", "mwh"]]
    for meter in range(meters):
        rows += [
            ["2006-07-24", step // 6 + 1, step % 6 + 1, f"M{meter}", draw.randrange(9999) / 100] for step in range(144)
        ]
    return rows


def stamped(meters: int) -> Rows:
    """Quarter-hours in kWh, which become as many ten-minute rows as `numbered` has."""
    draw = random.Random(meters)
    first = datetime.fromisoformat("2006-07-24T00:00-07:00")
    stamps = [(first + timedelta(minutes=15 * step)).isoformat() for step in range(96)]
    rows: Rows = [["Meter", "Interval Start", "kWh"]]
    return rows + [[f"M{meter}", stamp, draw.randrange(99999)] for meter in range(meters) for stamp in stamps]


def as_csv(rows: Rows, ending: str = "") -> bytes:
    return "\n".join(",".join(map(str, row)) + ending for row in rows).encode()


def archive(members: dict[str, str | bytes]) -> bytes:
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for name, content in members.items():
            target.writestr(name, content)
    return data.getvalue()


def as_xlsx(rows: Rows) -> bytes:
    """An empty workbook with its sheet's XML written in, because openpyxl takes minutes to write so many rows."""

    def cell(value: object) -> str:
        return f'<c t="inlineStr"><is><t>{value}</t></is></c>' if isinstance(value, str) else f"<c><v>{value}</v></c>"

    empty = io.BytesIO()
    openpyxl.Workbook().save(empty)
    source = zipfile.ZipFile(empty)
    body = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
    space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    sheet = f'<worksheet xmlns="{space}"><sheetData>{body}</sheetData></worksheet>'
    return archive({**{name: source.read(name) for name in source.namelist()}, "xl/worksheets/sheet1.xml": sheet})


def as_ods(rows: Rows) -> bytes:
    def cell(value: object) -> str:
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    content = f'<office:document-content><table:table table:name="Meter">{body}</table:table></office:document-content>'
    mimetype = "application/vnd.oasis.opendocument.spreadsheet"
    return archive({"mimetype": mimetype, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


FORMS: dict[str, Callable[[int], bytes]] = {
    "CSV": lambda meters: as_csv(numbered(meters)),
    "CSV, a line break in each row": lambda meters: as_csv(numbered(meters), ',"two\nlines"').replace(
        b'"two\nlines"', b"note", 1
    ),
    "zipped CSV": lambda meters: archive({"meter.csv": as_csv(numbered(meters))}),
    "quarter-hours in kWh": lambda meters: as_csv(stamped(meters)),
    "XLSX": lambda meters: as_xlsx(numbered(meters)),
    "ODS": lambda meters: as_ods(numbered(meters)),
}


def cpu_seconds(work: Callable[..., object], *arguments: object) -> float:
    """With that of the child process that opens a workbook."""

    def used() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    started = used()
    work(*arguments)
    return used() - started


def read(data: bytes, meters: int) -> None:
    from portal.files.reader import read_file
    from portal.intake.sheets import SHEETS

    table = read_file(data, "meter", SHEETS["meter"].layout, time_zone="America/Los_Angeles")
    if table.faults or len(table.rows) != meters * 144:
        sys.exit(f"{len(table.rows)} rows were read: {table.faults[:3]}")


def growth(meters: int) -> Iterator[float]:
    print(
        f"| Form | {meters * 144:,} rows | {meters * 1440:,} rows | Growth of the time for a row |\n|---|---|---|---|"
    )
    for name, make in FORMS.items():
        small, large = (cpu_seconds(read, make(count), count) for count in (meters, meters * 10))
        print(f"| {name} | {small:.2f} s | {large:.2f} s | {large / small / 10:.2f} |", flush=True)
        yield large / small / 10


def compare_libraries(meters: int) -> None:
    data = as_xlsx(numbered(meters))
    calamine = cpu_seconds(lambda: CalamineWorkbook.from_filelike(io.BytesIO(data)).get_sheet_by_index(0).to_python())
    python = cpu_seconds(lambda: list(openpyxl.load_workbook(io.BytesIO(data), read_only=True).worksheets[0].values))
    print(f"\nThe smaller XLSX file's values: calamine {calamine:.2f} s, openpyxl {python:.2f} s.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meters", type=int, default=REFERENCE_METERS, help="How many the smaller files have.")
    meters = parser.parse_args().meters
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
    django.setup()
    worst = max(growth(meters))
    compare_libraries(meters)
    if worst > LINEAR_ENOUGH:
        sys.exit("The time for a row grew by more than half.")


if __name__ == "__main__":
    main()
