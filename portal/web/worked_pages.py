"""A page for one job, worked out on request: its filters, parts, export and API twin."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.request import Request

from portal.accounts.actors import Actor
from portal.accounts.roles import Roles
from portal.files.columns import Column, Layout
from portal.files.reader import Row, read_one
from portal.refusals import Refused
from portal.web import forms, pages
from portal.web.access import may
from portal.web.api_base import ERRORS, ApiView
from portal.web.api_schema import EXPORT, PAGE, PAGE_SIZE, RESULTS_SCHEMA, SORT
from portal.web.declarations import Button, Values
from portal.web.downloads import sheet_download
from portal.web.drawing import Part
from portal.web.matrix import Matrix
from portal.web.menus import Menu
from portal.web.paging import records_response, sorted_records
from portal.web.parts import Table
from portal.web.site import WorkedOut, site


@dataclass(frozen=True)
class Content:
    """What a page shows."""

    parts: Sequence[Part] = ()
    results: Callable[[], Sequence[Values]] | None = None
    """Gives the API's `results`. By default they are those of the main table."""
    summary: Values = field(default_factory=dict)
    """Further fields of the API's answer."""
    export: Matrix | Table | None = None
    """The main table, if it is not the first among the parts."""
    buttons: Sequence[Button] = ()
    context: Values = field(default_factory=dict)
    """More for the page's own template."""

    @property
    def main_table(self) -> Matrix | Table | None:
        return self.export or next((part for part in self.parts if isinstance(part, Matrix | Table)), None)

    def records(self) -> Sequence[Values]:
        table = self.main_table
        if self.results:
            return self.results()
        if isinstance(table, Table):
            return [dict(zip(table.header, row, strict=True)) for row in table.rows]
        return table.results() if table else []


def _sorted(part: Part, sort: str | None) -> Part:
    if not (sort and isinstance(part, Table) and part.is_paged):
        return part
    records = sorted_records([dict(zip(part.header, row, strict=True)) for row in part.rows], sort, part.header)
    return replace(part, rows=[list(record.values()) for record in records])


@dataclass(frozen=True)
class Page:
    name: str
    """It is at /NAME/, and its twin at /api/v1/NAME/."""
    title: str
    roles: Roles
    work_out: Callable[[Actor, Row], Content | Matrix]
    """Gets the actor and the parsed fields. It must read only what the actor may see, and may raise `Refused`."""
    fields: Sequence[Column] = ()
    defaults: Callable[[Actor], Values] = lambda actor: {}
    intro: str = ""
    template: str = "portal/page.html"
    """A template of its own extends this one, and fills the block `parts`."""
    refresh_seconds: int = 0

    def add(self, menu: Menu | None = None, home_of: Roles = frozenset(), declared_as: WorkedOut | None = None) -> None:
        """For the roles in `home_of` it is also the home page, followed by their cards."""
        site.reports.append(declared_as or self)
        site.page(f"{self.name}/", self.name, self.roles, menu, self.title)(self._page)
        site.endpoint(f"{self.name}/", self.name, self._api_view())
        if home_of:
            site.home(home_of)(self._home)

    def _asked(self, actor: Actor, query: QueryDict) -> dict[str, str]:
        typed = {each.name: query[each.name] for each in self.fields if query.get(each.name)}
        known = {**self.defaults(actor), **typed}
        return forms.as_typed({each.name: known[each.name] for each in self.fields if each.name in known})

    def _parsed(self, asked: Mapping[str, str]) -> Row:
        return read_one(asked, Layout(self.name, self.fields)) if self.fields else Row()

    def _content(self, actor: Actor, form: Row, query: QueryDict) -> Content:
        content = self.work_out(actor, form)
        if isinstance(content, Matrix):
            return Content([content])
        return replace(content, parts=[_sorted(part, query.get("sort")) for part in content.parts])

    def _export(self, content: Content, form: Row, extension: str) -> HttpResponse:
        if content.main_table is None:
            raise Refused("this page has no table to export", "export")
        name = f"{self.name}-{form.date}" if getattr(form, "date", None) else self.name
        return sheet_download(extension, name, *content.main_table.exported())

    def _home(self, request: HttpRequest, actor: Actor) -> HttpResponse:
        return self._page(request, actor, {"home_cards": pages.home_cards(actor)})

    def _page(self, request: HttpRequest, actor: Actor, more: Values | None = None) -> HttpResponse:
        asked = self._asked(actor, request.GET)
        context: dict[str, object] = {"title": self.title, "page": self, **(more or {})}
        faults = []
        try:
            form = self._parsed(asked)
            context |= pages.day_steps(getattr(form, "date", None))
            content = self._content(actor, form, request.GET)
            if extension := request.GET.get("export"):
                return self._export(content, form, extension)
        except Refused as refusal:
            faults = refusal.faults
        else:
            context |= {
                "content": content,
                "buttons": [button for button in content.buttons if may(actor.user, button.roles)],
                "can_export": content.main_table is not None,
                **content.context,
            }
        context["form"] = forms.draw(self.fields, actor.user, asked, faults)
        return render(request, self.template, context)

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
            form = self._parsed(self._asked(view.actor, request.query_params))
            content = self._content(view.actor, form, request.query_params)
            if extension := request.query_params.get("export"):
                return self._export(content, form, extension)
            records = sorted_records(content.records(), request.query_params.get("sort"))
            return records_response(request, records, content.summary)

        return type("PageView", (ApiView,), {"get": get, "roles": self.roles})
