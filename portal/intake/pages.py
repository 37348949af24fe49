"""Gives a list the form, upload, template and API of its sheet."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import django_filters
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from portal import limits
from portal.accounts.actors import Actor
from portal.files.form_columns import REASON
from portal.files.reader import Table, read_file, read_records
from portal.files.writer import CONTENT_TYPES
from portal.intake import operations, uploads
from portal.intake.attachments import topic_of
from portal.intake.sheets import SHEETS, Intake, Sheet, VersionedSheet
from portal.links import detail_url, list_url
from portal.refusals import Refused
from portal.web.api import record_schema
from portal.web.api_base import ERRORS, IDEMPOTENCY_KEY, ApiView
from portal.web.api_errors import FAULT_SCHEMA
from portal.web.declarations import Action, Button, Col, Done, Listing, Panel
from portal.web.downloads import sheet_download
from portal.web.filters import whole_number_filter
from portal.web.forms import label_of
from portal.web.site import site
from portal.wording import shown

API_JOB_BYTES = 5 * limits.MIB
ATTACHMENTS_PANEL = Panel("Attachments", "attachments", lambda row: {"topic": topic_of(row)}, hide_empty=True)

_COUNTS = {name: {"type": "integer"} for name in ("added", "changed", "removed", "unchanged")}
_REPORT_SCHEMA = {
    "type": "object",
    "properties": {
        "receipt": {"type": "integer", "nullable": True},
        **_COUNTS,
        "warnings": {"type": "array", "items": FAULT_SCHEMA},
    },
}
_FILE_SCHEMA = {"type": "object", "properties": {"file": {"type": "string", "format": "binary"}}}


class VersionsFilter(django_filters.ChoiceFilter):
    """Unless all are asked for, keeps the rows in which the named field is empty."""

    def __init__(self, field_name: str) -> None:
        super().__init__(field_name, label="Versions", choices=[("all", "All")], empty_label="Current")

    def filter(self, qs: Any, value: str) -> Any:
        return qs if value == "all" else qs.filter(**{self.field_name: None})


def columns_of(sheet: Sheet, hidden: tuple[str, ...] = ()) -> list[Col]:
    """Named as in the file, so that an export can be uploaded again."""
    columns = []
    for column in sheet.public_columns:
        unit = getattr(column, "unit", "")
        label = "" if column.name in ("date", "email") else label_of(column).removesuffix(f" ({unit})")
        path, in_table = sheet.field_name(column.name), column.name not in hidden
        columns.append(Col(column.name, label, path, unit="" if unit in label else unit, in_table=in_table))
    if isinstance(sheet, VersionedSheet):
        columns += [
            Col("receipt", link=_receipt_link, in_table=not sheet.model.is_public),
            Col("replaced_by", "Replaced by"),
        ]
    return columns


def _receipt_link(row: Any) -> str:
    return list_url("receipts", id=row.receipt_id)


def add_sheet(name: str, listing: Listing, add_title: str = "Add") -> Listing:
    sheet, base = SHEETS[name], listing.name
    form = partial(Action, roles=sheet.roles, perform=partial(_submit_form, sheet), in_api=False, unparsed=True)
    listing.actions.insert(0, form("add", add_title, fields=sheet.form_fields()))
    listing.buttons.append(Button("Upload", f"/{base}/upload/", sheet.roles))
    listing.api_post = {"post": _api_post(sheet, listing), "post_roles": sheet.roles}
    if sheet.is_editable:
        names = ", ".join(label_of(column) for column in sheet.columns if column.name in sheet.key)
        intro = f"These name the row: {names}. If you change one, you save another row, and this one stays."
        edit = partial(form, "edit", "Edit", confirm="Save", intro=intro, when=_is_current)
        listing.row_actions.append(edit(fields=sheet.form_fields(), initial=sheet.values_of))
    if isinstance(sheet, VersionedSheet):
        listing.extra_filters = {
            **listing.extra_filters,
            "receipt": whole_number_filter("receipt", "Receipt"),
            "versions": VersionsFilter("replaced_by"),
        }
        if sheet.is_removable:
            listing.row_actions.append(
                Action("remove", "Remove", sheet.roles, partial(_remove, sheet), [REASON], when=_is_current)
            )
    site.page(f"{base}/upload/", f"{base}-upload", sheet.roles)(partial(_upload_page, sheet, listing))
    for extension in CONTENT_TYPES:
        site.page(f"{base}/template.{extension}", f"{base}-template-{extension}", sheet.roles)(
            partial(_template, sheet, extension)
        )
    return site.add(listing)


def _is_current(row: Any) -> bool:
    return not getattr(row, "replaced_by_id", None)


def _submit_form(sheet: Sheet, actor: Actor, _: Any, values: Mapping[str, Any]) -> Done:
    receipt = operations.submit_records(sheet.name, Intake(actor), sheet.records_from_form(values), "form").receipt
    return Done(f"Accepted. Your receipt is number {receipt.pk}.", detail_url("receipts", receipt.pk))


def _remove(sheet: VersionedSheet, actor: Actor, row: Any, form: Any) -> Done:
    operations.remove(sheet, Intake(actor), row, form.reason)
    return Done("Removed. It stays among the earlier versions.")


def _template(sheet: Sheet, extension: str, request: HttpRequest, actor: Actor) -> HttpResponse:
    return sheet_download(extension, sheet.name, [column.name for column in sheet.public_columns], [])


def _upload_page(sheet: Sheet, listing: Listing, request: HttpRequest, actor: Actor) -> HttpResponse:
    if file := request.FILES.get("file"):
        return redirect(detail_url("uploads", uploads.receive(actor, sheet, file.name or "file", file.read()).pk))
    columns = [
        (column.name, "Required" if column.is_required else shown(column.default) or "Optional", _meaning(column))
        for column in sheet.public_columns
    ]
    context = {"title": f"Upload {sheet.title.lower()}", "listing": listing, "sheet": sheet, "columns": columns}
    return render(request, "portal/upload.html", context | {"error": request.method == "POST" and "Choose a file."})


def _meaning(column: Any) -> str:
    parts = (", ".join(getattr(column, "choices", ())), getattr(column, "unit", ""), column.help)
    return ". ".join(part.rstrip(".") for part in parts if part)


def _table_from_json(sheet: Sheet, data: Any) -> Table:
    rows = data.get("rows") if isinstance(data, Mapping) else data
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise Refused('send {"rows": [{...}]} as JSON, or a file as the form field "file"', "rows")
    if len(rows) > limits.JSON_ROWS:
        raise Refused(f"a request may hold at most {limits.JSON_ROWS:,} rows", "rows")
    return read_records(rows, "api", sheet.layout)


def _api_post(sheet: Sheet, listing: Listing) -> Any:
    rows_schema = {"type": "array", "items": record_schema(sheet.public_columns)}

    @extend_schema(
        operation_id=f"{listing.name}_submit",
        summary=f"Submit {sheet.title.lower()}",
        description="All rows are saved, or none. A file over 5 MiB is answered with 202 and the upload to follow.",
        tags=[listing.title],
        request={
            "application/json": {"type": "object", "required": ["rows"], "properties": {"rows": rows_schema}},
            "multipart/form-data": _FILE_SCHEMA,
        },
        parameters=[
            IDEMPOTENCY_KEY,
            OpenApiParameter("preview", bool, description="Check the rows, and save nothing."),
        ],
        responses={200: _REPORT_SCHEMA, 201: _REPORT_SCHEMA, 202: {"type": "object"}, **ERRORS},
    )
    def post(view: ApiView, request: Request) -> Response:
        file, flag = request.FILES.get("file"), request.query_params.get("preview", "false").lower()
        if flag not in ("true", "false"):
            raise Refused("must be true or false", "preview")
        preview, name = flag == "true", file.name or "file" if file else ""

        def work() -> Response:
            if file and (file.size or 0) > API_JOB_BYTES:
                upload = uploads.receive(view.actor, sheet, name, file.read(), save=not preview)
                return Response({"upload": upload.pk, "url": f"/api/v1/uploads/{upload.pk}/"}, 202)
            table = read_file(file.read(), name, sheet.layout) if file else _table_from_json(sheet, request.data)
            report = uploads.report_of(sheet, operations.submit(sheet, Intake(view.actor), table, preview))
            return Response(report if preview else report | {"examples": []}, 200 if preview else 201)

        return view.once(work)

    return post
