"""Gives a list the form, upload, template and API of its sheet."""

import django_filters
from django.db.models import QuerySet

from portal.db.scoping import Scoped
from portal.intake.api_views import API_JOB_BYTES, submitting_view
from portal.intake.attachments import topic_of
from portal.intake.form_views import SheetForms
from portal.intake.models import Versioned
from portal.intake.sheets import SHEETS, M, Sheet, VersionedSheet
from portal.intake.upload_views import UploadPages
from portal.links import list_url
from portal.web.declarations import Button, Col, Listing, Panel
from portal.web.filters import whole_number_filter
from portal.web.forms import label_of
from portal.web.site import site

__all__ = ["API_JOB_BYTES", "ATTACHMENTS_PANEL", "VersionsFilter", "add_sheet", "columns_of"]

ATTACHMENTS_PANEL: Panel[Scoped] = Panel(
    "Attachments", "attachments", lambda row: {"topic": topic_of(row)}, hide_empty=True
)


class VersionsFilter(django_filters.ChoiceFilter):
    """Unless all are asked for, keeps the rows in which the named field is empty."""

    def __init__(self, field_name: str) -> None:
        super().__init__(field_name, label="Versions", choices=[("all", "All")], empty_label="Current")

    def filter(self, qs: QuerySet[M], value: str) -> QuerySet[M]:
        return qs if value == "all" else qs.filter(**{self.field_name: None})


def columns_of(sheet: Sheet, hidden: tuple[str, ...] = ()) -> list[Col]:
    """Named as in the file, so that an export can be uploaded again."""
    columns: list[Col] = []
    for column in sheet.public_columns:
        unit = getattr(column, "unit", "")
        label = "" if column.name in ("date", "email") else label_of(column).removesuffix(f" ({unit})")
        path = sheet.field_name(column.name)
        in_table = column.name not in hidden
        columns.append(Col(column.name, label, path, unit="" if unit in label else unit, in_table=in_table))
    if isinstance(sheet, VersionedSheet):
        columns += [
            Col("receipt", link=_receipt_link, in_table=not sheet.model.is_public),
            Col("replaced_by", "Replaced by"),
        ]
    return columns


def _receipt_link(row: Versioned) -> str:
    return list_url("receipts", id=row.receipt_id)


def add_sheet(name: str, listing: Listing[M], add_title: str = "Add") -> Listing[M]:
    sheet = SHEETS[name]
    forms = SheetForms(sheet)
    listing.actions.insert(0, forms.add_action(add_title))
    if sheet.is_editable:
        listing.row_actions.append(forms.edit_action())
    if isinstance(sheet, VersionedSheet):
        listing.extra_filters = {
            **listing.extra_filters,
            "receipt": whole_number_filter("receipt", "Receipt"),
            "versions": VersionsFilter("replaced_by"),
        }
        if sheet.is_removable:
            listing.row_actions.append(forms.remove_action())
    listing.buttons.append(Button("Upload", f"/{listing.name}/upload/", sheet.roles))
    UploadPages(sheet, listing).add_routes()
    listing.api_post = {"post": submitting_view(sheet, listing), "post_roles": sheet.roles}
    return site.add(listing)
