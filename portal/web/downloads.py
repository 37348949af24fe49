from collections.abc import Iterable, Sequence

from django.db.models import QuerySet
from django.http import HttpResponse
from django.utils.http import content_disposition_header

from portal import limits
from portal.files.writer import CONTENT_TYPES, write
from portal.refusals import Refused
from portal.web.declarations import Listing


def download(content: bytes, filename: str, content_type: str = "application/octet-stream") -> HttpResponse:
    name = "".join(character if character.isprintable() else "_" for character in filename)
    disposition = content_disposition_header(True, name) or "attachment"
    return HttpResponse(content, content_type=content_type, headers={"Content-Disposition": disposition})


def sheet_download(extension: str, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> HttpResponse:
    if extension not in CONTENT_TYPES:
        raise Refused("must be csv or xlsx", "export")
    return download(write(extension, name, header, rows), f"{name}.{extension}", CONTENT_TYPES[extension])


def export(listing: Listing, rows: QuerySet, extension: str, name: str = "") -> HttpResponse:
    if rows[limits.EXPORT_ROWS :].exists():
        raise Refused(f"An export holds at most {limits.EXPORT_ROWS:,} rows. Narrow the filter.")
    cells = ([column.of(row) for column in listing.columns] for row in rows.iterator(2000))
    return sheet_download(extension, name or listing.name, list(listing.by_name), cells)
