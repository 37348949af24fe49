"""The generic API views, one for each list, row, download and action."""

from collections.abc import Mapping, Sequence
from datetime import UTC, date
from decimal import Decimal
from typing import Any

from django.db import models
from django_filters.rest_framework import DjangoFilterBackend
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.filters import BaseFilterBackend
from rest_framework.pagination import PageNumberPagination
from rest_framework.request import Request
from rest_framework.response import Response

from portal import limits
from portal.db.fields import FixedField
from portal.files.columns import Choice, Column, Day, Flag, Hour, Number
from portal.files.form_columns import Files
from portal.refusals import Refused
from portal.web import acting
from portal.web.api_base import ERRORS, IDEMPOTENCY_KEY, ApiView
from portal.web.declarations import Action, Col, Done, Listing, Preview
from portal.web.downloads import export
from portal.web.parts import Cell
from portal.wording import number

DONE_SCHEMA = {"type": "object", "properties": {"message": {"type": "string"}, "id": {}, "url": {"type": "string"}}}
PREVIEW = OpenApiParameter("preview", bool, description="Say what would happen, and save nothing.")
PREVIEWED = OpenApiParameter("previewed", description="A preview's `digest`. If the effect has changed, 409 is given.")
_TYPES: dict[type, OpenApiTypes] = {
    FixedField: OpenApiTypes.STR,
    models.BooleanField: OpenApiTypes.BOOL,
    models.IntegerField: OpenApiTypes.INT,
    models.DateTimeField: OpenApiTypes.DATETIME,
    models.DateField: OpenApiTypes.DATE,
    models.Field: OpenApiTypes.STR,
    object: OpenApiTypes.ANY,
}


class Pages(PageNumberPagination):
    page_size = 100
    page_size_query_param = "page_size"
    max_page_size = limits.PAGE_SIZE

    def get_page_size(self, request: Request) -> int:
        text = request.query_params.get("page_size") or str(self.page_size)
        if not (text.isdecimal() and len(text) < 9 and 1 <= int(text) <= limits.PAGE_SIZE):
            raise Refused(f"must be from 1 to {limits.PAGE_SIZE}", "page_size")
        return int(text)


class Sorting(BaseFilterBackend):
    def filter_queryset(self, request: Request, queryset: Any, view: Any) -> Any:
        if not (sort := request.query_params.get("sort")):
            return queryset
        column = view.listing.by_name.get(sort.removeprefix("-"))
        if column is None or not column.model_field:
            raise Refused("is not a column that can be sorted", "sort")
        return queryset.order_by("-" * sort.startswith("-") + column.path, "pk")


def json_value(value: Any) -> Any:
    if isinstance(value, Decimal):
        return number(value).replace(",", "")
    return value.astimezone(UTC) if hasattr(value, "astimezone") else value


def json_tree(value: object) -> object:
    """Figures and instants as the API writes them, at any depth."""
    if isinstance(value, Mapping):
        return {name: json_tree(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [json_tree(each) for each in value]
    if isinstance(value, Cell):
        return json_tree(value.value)
    value = json_value(value)
    return value.isoformat().replace("+00:00", "Z") if isinstance(value, date) else value


def _done_json(done: Done) -> dict[str, object]:
    names = ("message", "url", "id", "secret", "receipt", "link", "warnings")
    given = {name: getattr(done, name) for name in names if getattr(done, name)}
    return {name: json_tree(value) for name, value in {**done.figures, **given}.items()}


def _preview_json(preview: Preview | None) -> dict[str, object]:
    preview = preview or Preview(["There is nothing to warn of."])
    answer = {
        **preview.figures,
        "preview": True,
        "message": " ".join(preview.sentences),
        "warnings": preview.warnings,
        "results": [dict(zip(preview.header, row, strict=True)) for row in preview.rows],
        "digest": preview.digest,
    }
    return {name: json_tree(value) for name, value in answer.items()}


def wants_preview(request: Request) -> bool:
    flag = request.query_params.get("preview", "false").lower()
    if flag not in ("true", "false"):
        raise Refused("must be true or false", "preview")
    return flag == "true"


def _output_field(column: Col) -> serializers.Field[Any, Any, Any, Any]:
    stored = getattr(column.model_field, "target_field", column.model_field)

    @extend_schema_field(next(kind for cls, kind in _TYPES.items() if isinstance(stored, cls)))
    class Output(serializers.ReadOnlyField):
        def to_representation(self, row: Any) -> Any:
            return json_value(column.of(row))

    return Output(source="*", help_text=column.heading, allow_null=True)


def _class_name(*words: str) -> str:
    return "".join(part.capitalize() for word in words for part in word.replace("_", "-").split("-"))


def _input_schema(column: Column) -> dict[str, Any]:
    schema: dict[str, Any] = {"type": "string", "description": column.help}
    if isinstance(column, Choice):
        return schema | {"enum": [str(choice) for choice in column.choices]}
    if isinstance(column, Files):
        return schema | {"type": "array", "items": {"type": "string", "format": "binary"}}
    if isinstance(column, Flag | Hour):
        return schema | (
            {"type": "boolean"} if isinstance(column, Flag) else {"type": "integer", "minimum": 1, "maximum": 25}
        )
    if isinstance(column, Day | Number):
        return schema | ({"format": "date"} if isinstance(column, Day) else {"format": "decimal", "example": "1"})
    return schema


def record_schema(columns: Sequence[Column]) -> dict[str, Any]:
    required = [column.name for column in columns if column.is_required]
    schema = {"type": "object", "properties": {column.name: _input_schema(column) for column in columns}}
    return schema | {"required": required} if required else schema


class ListingApi:
    """Builds the view classes of one list."""

    def __init__(self, listing: Listing, filter_set: Any) -> None:
        self.listing, self.filter_set = listing, filter_set
        key = Col("id", path=listing.model._meta.pk.name)
        key.bind(listing.model)
        fields = {column.name: _output_field(column) for column in (key, *listing.columns)}
        self.serializer = type(_class_name(listing.name, "serializer"), (serializers.Serializer,), fields)

    def _view(self, **members: Any) -> Any:
        listing = self.listing
        shared = {"listing": listing, "roles": listing.roles, "queryset": listing.model._default_manager.none()}
        view: Any = type(
            _class_name(listing.name, "view"), (ApiView,), {**shared, "serializer_class": self.serializer, **members}
        )
        return view.as_view()

    def _documented(self, name: str, summary: str, **more: Any) -> Any:
        return extend_schema(
            operation_id=f"{self.listing.name}_{name}", summary=summary, tags=[self.listing.title], **more
        )

    def collection(self) -> Any:
        listing = self.listing

        @self._documented(
            "list",
            listing.title,
            description=listing.intro,
            parameters=[
                OpenApiParameter("sort", description="A column, with a leading - for descending order."),
                OpenApiParameter("export", enum=["csv", "xlsx"], description="Every matching row, as a file."),
            ],
            responses={200: self.serializer(many=True), **ERRORS},
        )
        def get(view: ApiView, request: Request) -> Any:
            rows = view.filter_queryset(listing.visible_to(view.actor.user))
            if extension := request.query_params.get("export"):
                return export(listing, rows, extension)
            return view.get_paginated_response(view.get_serializer(view.paginate_queryset(rows), many=True).data)

        members = {"filter_backends": [DjangoFilterBackend, Sorting], "filterset_class": self.filter_set}
        return self._view(get=get, pagination_class=Pages, **members, **(listing.api_post or {}))

    def row(self) -> Any:
        listing = self.listing

        @self._documented("retrieve", "One row, with its details", responses={200: self.serializer, **ERRORS})
        def get(view: ApiView, request: Request, pk: Any) -> Response:
            row = acting.find(listing, view.actor, pk)
            return Response({**view.get_serializer(row).data, **listing.detail_json(view.actor, row)})

        return self._view(get=get)

    def download(self, name: str) -> Any:
        listing = self.listing

        @self._documented(name, f"Download {name}", responses={(200, "*/*"): OpenApiTypes.BINARY, **ERRORS})
        def get(view: ApiView, request: Request, pk: Any) -> Any:
            return listing.downloads[name](view.actor, acting.find(listing, view.actor, pk))

        return self._view(get=get)

    def action(self, action: Action) -> Any:
        listing = self.listing
        body = {
            "application/json": record_schema([column for column in action.fields if not isinstance(column, Files)])
        }
        if any(isinstance(column, Files) for column in action.fields):
            body["multipart/form-data"] = record_schema(action.fields)

        @self._documented(
            action.verb,
            action.title,
            description=action.intro,
            request=body,
            parameters=[IDEMPOTENCY_KEY, PREVIEW, PREVIEWED],
            responses={200: DONE_SCHEMA, **ERRORS},
        )
        def post(view: ApiView, request: Request, pk: Any = None) -> Response:
            if not isinstance(request.data, Mapping):
                raise Refused("the body must be a JSON object")
            values = {name: request.data[name] for name in request.data if name not in request.FILES}
            if wants_preview(request):
                return Response(_preview_json(acting.preview(listing, action, view.actor, pk, values=values)))

            def work() -> Response:
                previewed = request.query_params.get("previewed")
                done = acting.perform(
                    listing, action, view.actor, pk, values=values, files=request.FILES, previewed=previewed
                )
                return Response(_done_json(done))

            return view.once(work)

        return self._view(post=post, roles=action.roles, post_roles=action.roles)
