"""The pieces of the OpenAPI schema. A view's documented parameters are also the ones that it is known to take."""

from collections.abc import Sequence

from drf_spectacular.utils import OpenApiParameter

from portal.files.columns import Choice, Column, Day, Flag, Hour, Number
from portal.files.form_columns import Files

Schema = dict[str, object]

SORT = OpenApiParameter("sort", description="A column, with a leading - for descending order.")
EXPORT = OpenApiParameter("export", enum=["csv", "xlsx"], description="Every matching row, as a file.")
PAGE = OpenApiParameter("page", int, description="Without it or `page_size`, the answer holds every row.")
PAGE_SIZE = OpenApiParameter("page_size", int, description="The rows on a page.")
PREVIEW = OpenApiParameter("preview", bool, description="Say what would happen, and save nothing.")
PREVIEWED = OpenApiParameter("previewed", description="A preview's `digest`. If the effect has changed, 409 is given.")

_TEXT = {"type": "string"}
_ADDRESS = {"type": "string", "nullable": True}
_RECORDS = {"type": "array", "items": {"type": "object"}}

DONE_SCHEMA = {
    "type": "object",
    "properties": {
        "message": _TEXT,
        "id": {},
        "url": _TEXT,
        "receipt": {"type": "integer"},
        "warnings": {"type": "array", "items": _TEXT},
        "digest": _TEXT | {"description": "Only in a preview."},
        "does_nothing": {"type": "boolean", "description": "Only in a preview, if there is nothing to do."},
    },
}
RESULTS_SCHEMA = {
    "type": "object",
    "properties": {"count": {"type": "integer"}, "next": _ADDRESS, "previous": _ADDRESS, "results": _RECORDS},
}


def _type_of(column: Column) -> Schema:
    if isinstance(column, Choice):
        return {"enum": [str(choice) for choice in column.choices]}
    if isinstance(column, Files):
        return {"type": "array", "items": {"type": "string", "format": "binary"}}
    if isinstance(column, Flag):
        return {"type": "boolean"}
    if isinstance(column, Hour):
        return {"type": "integer", "minimum": 1, "maximum": 25}
    if isinstance(column, Day):
        return {"format": "date"}
    if isinstance(column, Number):
        return {"format": "decimal", "example": "1"}
    return {}


def record_schema(columns: Sequence[Column]) -> Schema:
    properties = {column.name: {"type": "string", "description": column.help, **_type_of(column)} for column in columns}
    schema: Schema = {"type": "object", "properties": properties}
    if required := [column.name for column in columns if column.is_required]:
        schema["required"] = required
    return schema
