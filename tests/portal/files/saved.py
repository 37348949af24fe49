"""Made-up files in each format, and short ways to read them as the market's sheets."""

import io
import zipfile
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from xml.sax.saxutils import escape
from zoneinfo import ZoneInfo

import xlwt
from openpyxl import Workbook

from portal.files.options import parse_options
from portal.files.reader import read_file
from portal.intake.sheets import SHEETS

PACIFIC = ZoneInfo("America/Los_Angeles")
SUMMER, SPRING, AUTUMN = date(2006, 7, 24), date(2006, 4, 2), date(2006, 10, 29)
DAYS = [SUMMER, SPRING, AUTUMN]
HOURS = {
    SUMMER: list(range(1, 25)),
    SPRING: [1, 2, *range(4, 25)],
    AUTUMN: [1, 2, 25, *range(3, 25)],
}


def starts(day, minutes=60):
    """Every step of a Trading Day in UTC, with the market's number for its hour."""
    first = datetime(day.year, day.month, day.day, tzinfo=PACIFIC).astimezone(UTC)
    offsets = range(0, 60 * len(HOURS[day]), minutes)
    return [(first + timedelta(minutes=offset), HOURS[day][offset // 60]) for offset in offsets]


def read(sheet, data, market_zone=PACIFIC.key, /, **answers):
    """An option such as `column.time` is written `column__time`."""
    layout = SHEETS[sheet].layout
    options = parse_options({name.replace("__", "."): value for name, value in answers.items()}, layout)
    return read_file(data.encode() if isinstance(data, str) else data, "file", layout, options, market_zone)


def cells(table, *names):
    assert table.faults == []
    return [tuple(getattr(row, name) for name in names) for row in table.rows]


def faults(table):
    return "\n".join(map(str, table.faults))


def warnings(table):
    return "\n".join(map(str, table.warnings))


def text(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def xlsx(change=lambda book: None, **sheets):
    book, data = Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(data)
    return data.getvalue()


def xls(rows, change=lambda sheet: None):
    book, data = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Sheet1", cell_overwrite_ok=True)
    for number, row in enumerate(rows):
        for place, value in enumerate(row):
            if value is not None:
                sheet.write(number, place, value, xlwt.easyxf(num_format_str="D-MMM-YY" if type(value) is date else ""))
    change(sheet)
    book.save(data)
    return data.getvalue()


class Xml(str):
    """A cell or row of an OpenDocument sheet, written out."""


def _ods_cell(value):
    if isinstance(value, Xml):
        return value
    if isinstance(value, date):
        return f'<table:table-cell office:value-type="date" office:date-value="{value}"/>'
    if isinstance(value, int | float):
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
    if value is None:
        return "<table:table-cell/>"
    return f'<table:table-cell office:value-type="string"><text:p>{escape(value)}</text:p></table:table-cell>'


def ods(rows, row_attributes=None):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    body = "".join(
        f"<table:table-row {(row_attributes or {}).get(number, '')}>{''.join(map(_ods_cell, row))}</table:table-row>"
        for number, row in enumerate(rows, 1)
    )
    content = (
        f'<office:document-content {spaces} xmlns:calcext="urn:calcext"><office:body><office:spreadsheet>'
        f'<table:table table:name="Sheet1">{body}</table:table></office:spreadsheet></office:body>'
        "</office:document-content>"
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": content,
        }
    )


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def repacked(data, change):
    """The archive with `change(name, content)` applied to each member."""
    source = zipfile.ZipFile(io.BytesIO(data))
    return zipped({name: change(name, source.read(name)) for name in source.namelist()})


def by_hour(table, name="mwh"):
    totals = Counter()
    for day, hour, value in cells(table, "date", "hour", name):
        totals[day, hour] += value
    return dict(totals)


def sixty_times_the_hour(*days):
    return {(day, hour): 60 * hour for day in days for hour in HOURS[day]}


def wall(instant):
    return instant.astimezone(PACIFIC).replace(tzinfo=None)


STAMPS = {
    "Interval Start": lambda start, end: start.astimezone(PACIFIC).isoformat(),
    "Start time": lambda start, end: f"{wall(start):%m/%d/%Y %I:%M %p}",
    "Period beginning (local)": lambda start, end: f"{start.astimezone(PACIFIC):%Y-%m-%d %H:%M %Z}",
    "datetime_beginning_utc": lambda start, end: f"{start:%Y-%m-%d %H:%M:%S}",
    "Start (UTC+01:00)": lambda start, end: f"{start + timedelta(hours=1):%Y%m%d%H%M}",
    "Interval End (UTC)": lambda start, end: f"{end:%Y-%m-%dT%H:%M}",
    "INTERVALENDTIME": lambda start, end: f"{end:%Y-%m-%dT%H:%M:%SZ}",
    "Interval End": lambda start, end: wall(end),
    "Period ending": lambda start, end: wall(start) + (end - start),
    "End time": lambda start, end: wall(start) + (end - start) - timedelta(seconds=1),
    "Start,End": lambda start, end: f"{wall(start)},{wall(end)}",
    "Date,Start time": lambda start, end: f"{wall(start):%Y-%m-%d,%H:%M}",
    "Date,From,To": lambda start, end: f"{wall(start):%Y-%m-%d,%H:%M},{wall(start) + (end - start):%H:%M}",
    "Date,Hour": lambda start, end: f"{wall(start):%Y-%m-%d,%H:%M}-{wall(start) + (end - start):%H:%M}",
}


def metered(header, minutes, days=DAYS):
    """Each minute has as many MWh as its hour's number."""
    step = timedelta(minutes=minutes)
    return [
        ("L1", STAMPS[header](start, start + step), hour * minutes)
        for day in days
        for start, hour in starts(day, minutes)
    ]
