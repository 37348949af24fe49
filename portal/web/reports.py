"""A table that is worked out on request, not stored: its page, export and API."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.request import Request

from portal.accounts.actors import Actor
from portal.accounts.roles import Roles
from portal.files.columns import Column, Layout, Number
from portal.files.reader import Row, read_one
from portal.refusals import Refused
from portal.web import forms, pages
from portal.web.api_base import ERRORS, ApiView
from portal.web.api_schema import EXPORT, PAGE, PAGE_SIZE, RESULTS_SCHEMA, SORT
from portal.web.declarations import Values
from portal.web.downloads import sheet_download
from portal.web.drawing import cell_text, style_of
from portal.web.menus import Menu
from portal.web.paging import records_response, sorted_records
from portal.web.parts import Cell, is_figure, value_of
from portal.web.site import site
from portal.web.values import price_text

ROWS_PER_PAGE = 100


@dataclass(frozen=True)
class Report:
    name: str
    title: str
    roles: Roles
    fields: Sequence[Column]
    defaults: Callable[[Actor], Values]
    header: Sequence[str]
    rows: Callable[[Actor, Row], Iterable[Sequence[object]]]
    intro: str = ""
    empty: str = ""
    units: Mapping[str, str] = field(default_factory=dict)
    links: Mapping[str, Callable[[Sequence[Any]], str]] = field(default_factory=dict)
    totals: Sequence[str] = ()
    """The columns that are added up, over all rows."""

    def add(self, menu: Menu | None = None) -> None:
        site.reports.append(self)
        site.page(f"{self.name}/", self.name, self.roles, menu, self.title)(self._page)
        site.endpoint(f"{self.name}/", self.name, self._api_view())

    def _asked(self, actor: Actor, query: QueryDict) -> Values:
        return {**self.defaults(actor), **{each.name: query[each.name] for each in self.fields if query.get(each.name)}}

    def _parsed(self, actor: Actor, query: QueryDict) -> Row:
        return read_one(self._asked(actor, query), Layout(self.name, self.fields))

    def _records(self, actor: Actor, form: Row, query: QueryDict) -> Sequence[Values]:
        records = [dict(zip(self.header, row, strict=True)) for row in self.rows(actor, form)]
        return sorted_records(records, query.get("sort"), self.header)

    def _totals(self, records: Sequence[Values]) -> dict[str, object]:
        columns = {name: [value_of(record[name]) for record in records] for name in self.totals}
        return {name: sum(filter(is_figure, values)) for name, values in columns.items()}

    def _export(self, records: Sequence[Values], extension: str) -> HttpResponse:
        rows = ([value_of(cell) for cell in record.values()] for record in records)
        return sheet_download(extension, self.name, self.header, rows)

    def _page(self, request: HttpRequest, actor: Actor) -> HttpResponse:
        context: dict[str, object] = {"title": self.title, "report": self}
        faults = []
        try:
            form = self._parsed(actor, request.GET)
            records = self._records(actor, form, request.GET)
            if extension := request.GET.get("export"):
                return self._export(records, extension)
            context |= pages.day_steps(getattr(form, "date", None))
            context |= self._table(records, request.GET)
        except Refused as refusal:
            faults = refusal.faults
        context["form"] = forms.draw(self.fields, actor.user, self._asked(actor, request.GET), faults)
        return render(request, "portal/plain_table.html", context)

    def _table(self, records: Sequence[Values], query: QueryDict) -> dict[str, object]:
        page = Paginator(records, ROWS_PER_PAGE).get_page(query.get("page"))
        styles = {name: style_of([value_of(record[name]) for record in page]) for name in self.header}
        labels = {name: forms.label_of(Number(name, unit=self.units.get(name, ""))) for name in self.header}
        next_sorts = {name: f"-{name}" if query.get("sort") == name else name for name in self.header}
        sums = {self.header[0]: "Total", **self._totals(records)}
        return {
            "page": page,
            "header": [(styles[name], labels[name], next_sorts[name]) for name in self.header],
            "rows": [[(labels[name], styles[name], self._text(name, row)) for name in self.header] for row in page],
            "totals": [(labels[name], styles[name], cell_text(sums.get(name))) for name in self.header],
        }

    def _text(self, name: str, record: Values) -> str:
        if isinstance(record[name], Cell):
            return cell_text(record[name])
        link = self.links[name](list(record.values())) if name in self.links else ""
        value = record[name]
        if isinstance(value, Decimal) and self.units.get(name, "").startswith("$"):
            value = price_text(value)
        return cell_text(Cell(value, link, is_badge=name == "status"))

    def _api_view(self) -> type[ApiView]:
        parameters = [OpenApiParameter(column.name, description=column.help) for column in self.fields]

        @extend_schema(
            summary=self.title,
            description=self.intro,
            tags=["Reports"],
            parameters=[*parameters, SORT, PAGE, PAGE_SIZE, EXPORT],
            responses={200: RESULTS_SCHEMA, **ERRORS},
        )
        def get(view: ApiView, request: Request) -> HttpResponse:
            query = request.query_params
            records = self._records(view.actor, self._parsed(view.actor, query), query)
            if extension := query.get("export"):
                return self._export(records, extension)
            return records_response(request, records, {"totals": self._totals(records)} if self.totals else {})

        return type("ReportView", (ApiView,), {"get": get, "roles": self.roles})
