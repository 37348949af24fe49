"""A table that is worked out on request, not stored: its page, export and API."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.html import format_html
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from portal.accounts.actors import Actor
from portal.accounts.roles import Roles
from portal.files.columns import Column, Layout, Number
from portal.files.reader import read_one
from portal.files.writer import CONTENT_TYPES
from portal.refusals import Refused
from portal.web import forms
from portal.web.api import json_value
from portal.web.api_base import ERRORS, ApiView
from portal.web.display import badge, value_text
from portal.web.downloads import sheet_download
from portal.web.menus import Menu
from portal.web.site import site

ROWS_PER_PAGE = 100

_SCHEMA = {"type": "object", "properties": {"results": {"type": "array", "items": {"type": "object"}}}}


@dataclass(frozen=True)
class Report:
    name: str
    title: str
    roles: Roles
    fields: Sequence[Column]
    defaults: Callable[[Actor], Mapping[str, Any]]
    header: Sequence[str]
    rows: Callable[[Actor, Any], Iterable[Sequence[Any]]]
    intro: str = ""
    empty: str = ""
    units: Mapping[str, str] = field(default_factory=dict)
    links: Mapping[str, Callable[[Sequence[Any]], str]] = field(default_factory=dict)

    def add(self, menu: Menu | None = None) -> None:
        site.page(f"{self.name}/", self.name, self.roles, menu, self.title)(self._page)
        site.endpoint(f"{self.name}/", self.name, self._api_view())

    def _asked(self, actor: Actor, query: Any) -> dict[str, Any]:
        return {**self.defaults(actor), **{each.name: query[each.name] for each in self.fields if query.get(each.name)}}

    def _work_out(self, actor: Actor, query: Any) -> list[Sequence[Any]]:
        return list(self.rows(actor, read_one(self._asked(actor, query), Layout(self.name, self.fields))))

    def _page(self, request: HttpRequest, actor: Actor) -> HttpResponse:
        try:
            rows, faults = self._work_out(actor, request.GET), []
        except Refused as refusal:
            rows, faults = [], refusal.faults
        if not faults and (extension := request.GET.get("export")) in CONTENT_TYPES:
            return sheet_download(extension or "", self.name, self.header, rows)
        page = Paginator(rows, ROWS_PER_PAGE).get_page(request.GET.get("page"))
        cells = [[self._cell(name, value, row) for name, value in zip(self.header, row, strict=True)] for row in page]
        styles = [max(style for style, _ in column) for column in zip(*cells, strict=True)]
        labels = [forms.label_of(Number(name, unit=self.units.get(name, ""))) for name in self.header]
        context = {
            "title": self.title,
            "report": self,
            "form": forms.draw(self.fields, actor.user, self._asked(actor, request.GET), faults),
            "header": list(zip(styles, labels, strict=False)),
            "page": page,
            "rows": [list(zip(labels, row, strict=True)) for row in cells],
        }
        return render(request, "portal/plain_table.html", context)

    def _cell(self, name: str, value: Any, row: Sequence[Any]) -> tuple[str, str]:
        """Its style and text."""
        text = badge(value) if name == "status" else value_text(value)
        if name in self.links:
            text = format_html('<a href="{}">{}</a>', self.links[name](row), text)
        style = "number" if isinstance(value, Decimal | int) else "prose" if len(str(value)) > 40 else ""
        return style, text

    def _api_view(self) -> Any:
        parameters = [OpenApiParameter(column.name, description=column.help) for column in self.fields]

        @extend_schema(
            summary=self.title,
            description=self.intro,
            tags=["Reports"],
            parameters=parameters,
            responses={200: _SCHEMA, **ERRORS},
        )
        def get(view: ApiView, request: Request) -> Response:
            rows = self._work_out(view.actor, request.query_params)
            return Response({"results": [dict(zip(self.header, map(json_value, row), strict=True)) for row in rows]})

        return type("ReportView", (ApiView,), {"get": get, "roles": self.roles})
