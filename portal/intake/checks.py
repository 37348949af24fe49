"""Start-up checks that name each mistake in a sheet's declaration."""

from collections.abc import Iterator

from django.core import checks
from django.urls import get_resolver

from portal.intake.sheets import SHEETS, Sheet
from portal.web.site import site

_MUST_DECLARE = {
    "title": "what pages call it",
    "model": "where its rows are stored",
    "roles": "who may send it",
    "columns": "what a row holds",
    "case_order": "its place among a case's files, or None if it is no part of a case",
    "resettles": "whether its rows can change a settled day",
}


def _mistakes(sheet: Sheet) -> Iterator[str]:
    if missing := [name for name in _MUST_DECLARE if not hasattr(sheet, name)]:
        yield from (f"It does not declare `{name}`: {_MUST_DECLARE[name]}." for name in missing)
        return
    fields = {field.name for field in sheet.model._meta.concrete_fields}
    for name in sheet.stored:
        if sheet.field_name(name) not in fields:
            yield f"Its column `{name}` is not a field of {sheet.model.__name__}, and is not in `only_read`."
    columns = {column.name for column in sheet.columns}
    named = {"key": sheet.key, "scope": sheet.scope, "only_read": sheet.only_read, "across": [sheet.across]}
    for attribute, names in named.items():
        for name in sorted(set(names) - columns - {""}):
            yield f"Its `{attribute}` names `{name}`, which is not one of its columns."
    if sheet.roles and sheet.listing_name not in site.listings:
        yield "Users may send it, but it has no list; declare one in the app's views."
    for other in SHEETS.values():
        if (
            other is not sheet
            and sheet.case_order is not None
            and sheet.case_order == getattr(other, "case_order", None)
        ):
            yield f"It has the same `case_order` as the sheet {other.name}."


@checks.register()
def check_sheets(**_: object) -> list[checks.CheckMessage]:
    get_resolver().url_patterns  # noqa: B018 (loading the routes declares the lists)
    return [
        checks.Error(mistake, obj=f"The sheet {sheet.name}", id="intake.E001")
        for sheet in SHEETS.values()
        for mistake in _mistakes(sheet)
    ]
