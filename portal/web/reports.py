"""A short way to declare a `Page` that is one worked-out table."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from portal.accounts.actors import Actor
from portal.accounts.roles import Roles
from portal.files.columns import Column
from portal.files.reader import Row
from portal.moved import keep
from portal.web.declarations import Values
from portal.web.menus import Menu
from portal.web.parts import Cell, Table, is_figure, value_of
from portal.web.worked_pages import Content, Page

keep(__name__, "portal.web.drawing", "ROWS_PER_PAGE")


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
        page = Page(
            self.name,
            self.title,
            self.roles,
            self._content,
            fields=self.fields,
            defaults=self.defaults,
            intro=self.intro,
        )
        page.add(menu, declared_as=self)

    def _content(self, actor: Actor, form: Row) -> Content:
        rows = [[self._cell(name, value, row) for name, value in self._named(row)] for row in self.rows(actor, form)]
        sums = {name: self._sum(name, rows) for name in self.totals}
        last_row = {self.header[0]: "Total", **sums}
        table = Table(
            self.header,
            rows,
            empty=self.empty,
            totals=[last_row.get(name) for name in self.header] if sums else (),
            units=self.units,
            is_paged=True,
        )
        return Content([table], summary={"totals": sums} if sums else {})

    def _named(self, row: Sequence[object]) -> Iterable[tuple[str, object]]:
        return zip(self.header, row, strict=True)

    def _cell(self, name: str, value: object, row: Sequence[object]) -> object:
        if isinstance(value, Cell) or not (name in self.links or name == "status"):
            return value
        return Cell(value, link=self.links[name](row) if name in self.links else "", is_badge=name == "status")

    def _sum(self, name: str, rows: Sequence[Sequence[object]]) -> object:
        place = self.header.index(name)
        return sum(filter(is_figure, (value_of(row[place]) for row in rows)))
