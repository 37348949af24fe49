"""The generic API views, one for each list, row, download and action."""

from collections.abc import Callable, Mapping
from typing import Any

from django.db import models
from django.http import HttpResponse
from django_filters import FilterSet
from django_filters.rest_framework import DjangoFilterBackend
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from portal.db.fields import FixedField
from portal.files.form_columns import Files
from portal.refusals import Refused
from portal.web import acting
from portal.web.api_base import ERRORS, IDEMPOTENCY_KEY, ApiView
from portal.web.api_schema import DONE_SCHEMA, EXPORT, PREVIEW, PREVIEWED, SORT, record_schema
from portal.web.api_values import done_json, json_tree, json_value, preview_json
from portal.web.declarations import Action, Col, Listing
from portal.web.downloads import export
from portal.web.paging import Pages, Sorting

__all__ = ["DONE_SCHEMA", "ListingApi", "Pages", "Sorting", "json_tree", "json_value", "record_schema", "wants_preview"]

Endpoint = Callable[..., HttpResponse]

_TYPES: dict[type, OpenApiTypes] = {
    FixedField: OpenApiTypes.STR,
    models.BooleanField: OpenApiTypes.BOOL,
    models.IntegerField: OpenApiTypes.INT,
    models.DateTimeField: OpenApiTypes.DATETIME,
    models.DateField: OpenApiTypes.DATE,
    models.Field: OpenApiTypes.STR,
    object: OpenApiTypes.ANY,
}


def wants_preview(request: Request) -> bool:
    flag = request.query_params.get("preview", "false").lower()
    if flag not in ("true", "false"):
        raise Refused("must be true or false", "preview")
    return flag == "true"


def _output_field(column: Col) -> serializers.ReadOnlyField:
    stored = getattr(column.model_field, "target_field", column.model_field)

    @extend_schema_field(next(kind for cls, kind in _TYPES.items() if isinstance(stored, cls)))
    class Output(serializers.ReadOnlyField):
        def to_representation(self, row: models.Model) -> object:
            return json_value(column.of(row))

    return Output(source="*", help_text=column.heading, allow_null=True)


def _class_name(*words: str) -> str:
    return "".join(part.capitalize() for word in words for part in word.replace("_", "-").split("-"))


class ListingApi:
    """Builds the view classes of one list."""

    def __init__(self, listing: Listing, filter_set: type[FilterSet]) -> None:
        self.listing = listing
        self.filter_set = filter_set
        key: Col = Col("id", path=listing.model._meta.pk.name)
        key.bind(listing.model)
        fields = {column.name: _output_field(column) for column in (key, *listing.columns)}
        self.serializer = type(_class_name(listing.name, "serializer"), (serializers.Serializer,), fields)

    def _view(self, **members: object) -> Endpoint:
        listing = self.listing
        shared = {
            "listing": listing,
            "roles": listing.roles,
            "queryset": listing.model._default_manager.none(),
            "serializer_class": self.serializer,
        }
        view: type[ApiView] = type(_class_name(listing.name, "view"), (ApiView,), {**shared, **members})
        return view.as_view()

    def _documented(self, name: str, summary: str, **more: Any) -> Callable[[Endpoint], Endpoint]:
        return extend_schema(
            operation_id=f"{self.listing.name}_{name}", summary=summary, tags=[self.listing.title], **more
        )

    def collection(self) -> Endpoint:
        listing = self.listing

        @self._documented(
            "list",
            listing.title,
            description=listing.intro,
            parameters=[SORT, EXPORT],
            responses={200: self.serializer(many=True), **ERRORS},
        )
        def get(view: ApiView, request: Request) -> HttpResponse:
            rows = view.filter_queryset(listing.visible_to(view.actor.user))
            if extension := request.query_params.get("export"):
                return export(listing, rows, extension)
            response = view.get_paginated_response(view.get_serializer(view.paginate_queryset(rows), many=True).data)
            if totals := listing.totals_of(rows):
                response.data["totals"] = json_tree(totals)
            return response

        members = {"filter_backends": [DjangoFilterBackend, Sorting], "filterset_class": self.filter_set}
        return self._view(get=get, pagination_class=Pages, **members, **(listing.api_post or {}))

    def row(self) -> Endpoint:
        listing = self.listing

        @self._documented("retrieve", "One row, with its details", responses={200: self.serializer, **ERRORS})
        def get(view: ApiView, request: Request, pk: acting.Key) -> Response:
            row = acting.find(listing, view.actor, pk)
            return Response({**view.get_serializer(row).data, **listing.detail_json(view.actor, row)})

        return self._view(get=get)

    def download(self, name: str) -> Endpoint:
        listing = self.listing

        @self._documented(name, f"Download {name}", responses={(200, "*/*"): OpenApiTypes.BINARY, **ERRORS})
        def get(view: ApiView, request: Request, pk: acting.Key) -> HttpResponse:
            return listing.downloads[name](view.actor, acting.find(listing, view.actor, pk))

        return self._view(get=get)

    def action(self, action: Action) -> Endpoint:
        listing = self.listing
        typed_fields = [column for column in action.fields if not isinstance(column, Files)]
        body = {"application/json": record_schema(typed_fields)}
        if len(typed_fields) < len(action.fields):
            body["multipart/form-data"] = record_schema(action.fields)

        @self._documented(
            action.verb,
            action.title,
            description=action.intro,
            request=body,
            parameters=[IDEMPOTENCY_KEY, PREVIEW, PREVIEWED] if action.preview or action.terms else [IDEMPOTENCY_KEY],
            responses={200: DONE_SCHEMA, **ERRORS},
        )
        def post(view: ApiView, request: Request, pk: acting.Key = None) -> Response:
            if not isinstance(request.data, Mapping):
                raise Refused("the body must be a JSON object")
            values = {name: request.data[name] for name in request.data if name not in request.FILES}
            if wants_preview(request):
                return Response(preview_json(acting.preview(listing, action, view.actor, pk, values=values)))

            def work() -> Response:
                previewed = request.query_params.get("previewed")
                done = acting.perform(
                    listing, action, view.actor, pk, values=values, files=request.FILES, previewed=previewed
                )
                return Response(done_json(done))

            return view.once(work)

        return self._view(post=post, roles=action.roles, post_roles=action.roles)
