"""Sending a sheet's rows to the API, as JSON or as a file."""

from collections.abc import Callable, Mapping

from django.core.files.uploadedfile import UploadedFile
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from portal import limits
from portal.accounts.actors import Actor
from portal.files.grids import unpacked_size
from portal.files.options import parse_assignments, parse_options
from portal.files.reader import Table, read_if_small, read_records
from portal.intake import layouts, uploads
from portal.intake.reports import reading_of
from portal.intake.sheets import Intake, Sheet
from portal.intake.trials import attempt
from portal.refusals import Conflict, Refused
from portal.web.api import PREVIEWED, json_tree, record_schema, wants_preview
from portal.web.api_base import ERRORS, IDEMPOTENCY_KEY, ApiView
from portal.web.api_errors import FAULT_SCHEMA
from portal.web.declarations import Listing

API_JOB_BYTES = 5 * limits.MIB

_REPORT_SCHEMA = {
    "type": "object",
    "properties": {
        "receipt": {"type": "integer", "nullable": True},
        **{name: {"type": "integer"} for name in ("added", "changed", "removed", "unchanged")},
        "warnings": {"type": "array", "items": FAULT_SCHEMA},
        "message": {"type": "string"},
        "digest": {"type": "string"},
        "reading": {"type": "array", "items": {"type": "string"}, "description": "How a file was read."},
    },
}
_FILE_SCHEMA = {"type": "object", "properties": {"file": {"type": "string", "format": "binary"}}}
_PARAMETERS = [
    IDEMPOTENCY_KEY,
    OpenApiParameter("preview", bool, description="Check the rows, and save nothing."),
    PREVIEWED,
    OpenApiParameter("layout", description="The name of a saved layout, by which the file is read."),
    OpenApiParameter("option", many=True, description="How to read the file, such as labels=start. It may repeat."),
]


def submitting_view(sheet: Sheet, listing: Listing) -> Callable[[ApiView, Request], Response]:
    rows_schema = {"type": "array", "items": record_schema(sheet.public_columns)}

    @extend_schema(
        operation_id=f"{listing.name}_submit",
        summary=f"Submit {sheet.title.lower()}",
        description="All rows are saved, or none. A file over 5 MiB, or one that stands for more than 250,000 rows, "
        "is answered with 202 and the upload to follow.",
        tags=[listing.title],
        request={
            "application/json": {"type": "object", "required": ["rows"], "properties": {"rows": rows_schema}},
            "multipart/form-data": _FILE_SCHEMA,
        },
        parameters=_PARAMETERS,
        responses={200: _REPORT_SCHEMA, 201: _REPORT_SCHEMA, 202: {"type": "object"}, **ERRORS},
    )
    def post(view: ApiView, request: Request) -> Response:
        return view.once(_Posting(sheet, view.actor, request).respond)

    return post


class _Posting:
    def __init__(self, sheet: Sheet, actor: Actor, request: Request) -> None:
        self.sheet = sheet
        self.actor = actor
        self.request = request
        self.save = not wants_preview(request)
        self.previewed = request.query_params.get("previewed", "")[:64]

    def respond(self) -> Response:
        if file := self.request.FILES.get("file"):
            return self._take_file(file)
        if self._given("layout") or self._given("option"):
            raise Refused("is for a file; rows sent as JSON use the columns' own names and units", "option")
        return self._submit(self._table_from_json(), is_file=False)

    def _given(self, name: str) -> list[str]:
        """In the address, or beside the file."""
        beside = self.request.POST.getlist(name) if self.request.FILES else []
        return [text for text in (*self.request.query_params.getlist(name), *beside) if text]

    def _take_file(self, file: UploadedFile) -> Response:
        sheet = self.sheet
        layout_name = next(iter(self._given("layout")), "")
        options = layouts.chosen(self.actor, sheet, layout_name, parse_assignments(self._given("option")))
        name = file.name or "file"
        content = file.read()
        if max(len(content), unpacked_size(content) // 10) <= API_JOB_BYTES:
            parsed = parse_options(options, sheet.layout)
            if table := read_if_small(content, name, sheet.layout, parsed, most_rows=limits.API_IN_REQUEST_ROWS):
                return self._submit(table, is_file=True)
        upload = uploads.receive(
            self.actor, sheet, name, content, save=self.save, options=options, previewed=self.previewed
        )
        return Response({"upload": upload.pk, "url": f"/api/v1/uploads/{upload.pk}/"}, 202)

    def _table_from_json(self) -> Table:
        data = self.request.data
        rows = data.get("rows") if isinstance(data, Mapping) else data
        if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
            raise Refused('send {"rows": [{...}]} as JSON, or a file as the form field "file"', "rows")
        if len(rows) > limits.JSON_ROWS:
            raise Refused(f"a request may hold at most {limits.JSON_ROWS:,} rows", "rows")
        return read_records(rows, "api", self.sheet.layout)

    def _submit(self, table: Table, is_file: bool) -> Response:
        trial = attempt(self.sheet, Intake(self.actor), table, save=self.save, previewed=self.previewed)
        if self.save and not trial.accepted.receipt:
            raise Conflict("the effect has changed since the preview, so nothing was saved", "previewed")
        figures = {name: json_tree(value) for name, value in trial.effect.figures.items()} if trial.effect else {}
        reading = reading_of(self.sheet, table) if is_file else {}
        report = figures | reading | trial.report(self.sheet)
        return Response(report | {"examples": []}, 201) if self.save else Response(report)
