"""What an app declares. `site` turns each declaration into pages, exports and API routes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any

from django.core.exceptions import FieldDoesNotExist
from django.db import models

from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.accounts.roles import Roles
from portal.db.scoping import Scoped
from portal.files.columns import Column
from portal.moved import keep
from portal.web.menus import Menu

Rows = Any
"""A queryset."""


@dataclass
class Col:
    name: str
    """In exports, filters and the API."""
    label: str = ""
    path: str = ""
    """A field, through relations with `__`, or a property. It defaults to the name."""
    value: Callable[[Any], Any] | None = None
    unit: str = ""
    link: Callable[[Any], str | None] | None = None
    badge: bool = False
    in_table: bool = True
    """Otherwise it is only on the detail page, in exports and in the API."""
    style: str = ""
    """Its cells' class, where the field's type does not tell."""
    model_field: Any = None

    def bind(self, model: type[models.Model]) -> None:
        self.path = self.path or self.name
        self.label = self.label or _LABELS.get(self.name) or self.name.replace("_", " ").capitalize()
        *self._steps, self._attribute = self.path.split("__")
        try:
            for step in () if self.value else self.path.split("__"):
                self.model_field = model._meta.get_field(step)
                model = self.model_field.related_model
        except FieldDoesNotExist:
            self.model_field = None
        if self.model_field:
            self._attribute = self.model_field.attname

    @property
    def relation(self) -> str:
        return "__".join(self._steps)

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit and self.unit != self.label else self.label

    def of(self, row: Any) -> Any:
        if self.value:
            return self.value(row)
        for step in self._steps:
            if (row := getattr(row, step, None)) is None:
                return None
        return getattr(row, self._attribute)


_LABELS = {"sc": "SC", "mw": "MW", "mwh": "MWh", "date": "Trading Day", "email": "E-mail", "id": "Number"}


@dataclass(frozen=True)
class Done:
    message: str = "Saved."
    url: str = ""
    id: int | str | None = None
    secret: str = ""
    """Shown once, and never stored."""


def has_status(*statuses: str) -> Callable[[Any], bool]:
    """For an action's `when`."""
    return lambda row: row.status in statuses


@dataclass
class Action:
    verb: str
    title: str
    roles: Roles
    perform: Callable[[Actor, Any, Any], Any]
    """Gets the actor, the row acted on if any, and the parsed fields. It may return `Done`."""
    fields: Sequence[Column] = ()
    intro: str = ""
    when: Callable[[Any], Any] = lambda row: True
    shown_to: Callable[[Any, Any], Any] = lambda user, row: True
    """Hides a button that `perform` would refuse to this user."""
    initial: Callable[[Any], Mapping[str, Any]] = lambda row: {}
    confirm: str = ""
    """The form's button, where the title would not do."""
    one_click: bool = False
    in_api: bool = True
    unparsed: bool = False
    """`perform` gets the fields as typed."""


@dataclass(frozen=True)
class Panel:
    """Rows of another list, shown on a detail page."""

    title: str
    listing: str
    where: Callable[[Any], Mapping[str, Any]]
    hide_empty: bool = False
    without: Sequence[str] = ()


@dataclass(frozen=True)
class Button:
    title: str
    url: str
    roles: Roles


@dataclass
class Listing:
    name: str
    title: str
    model: type[Scoped]
    roles: Roles
    columns: Sequence[Col]
    filters: Sequence[str] = ()
    extra_filters: Mapping[str, Any] = field(default_factory=dict)
    default_filters: Callable[[Actor], Mapping[str, Any]] = lambda actor: {}
    """For a page opened with no filter."""
    order: Sequence[str] = ("-pk",)
    rows: Callable[[Rows], Rows] = lambda rows: rows
    intro: str = ""
    empty: str = "Nothing matches."
    menu: Menu | None = None
    menu_roles: Roles | None = None
    chart: Callable[[Rows, Mapping[str, Any]], Sequence["Chart"]] | None = None
    row_class: Callable[[Any, Any], str] | None = None
    actions: list[Action] = field(default_factory=list)
    row_actions: list[Action] = field(default_factory=list)
    buttons: list[Button] = field(default_factory=list)
    api_post: Any = None
    has_detail: bool = False
    detail_template: str = ""
    detail_context: Callable[[Actor, Any], Mapping[str, Any]] = lambda actor, row: {}
    detail_json: Callable[[Actor, Any], Mapping[str, Any]] = lambda actor, row: {}
    downloads: Mapping[str, Callable[[Actor, Any], Any]] = field(default_factory=dict)
    """Responses for a row, by the last part of their path."""
    panels: Sequence[Panel] = ()
    refresh_while: Callable[[Any], Any] = lambda row: False

    def __post_init__(self) -> None:
        for column in self.columns:
            column.bind(self.model)

    @cached_property
    def by_name(self) -> dict[str, Col]:
        return {column.name: column for column in self.columns}

    def visible_to(self, user: User | None) -> Rows:
        rows = self.rows(self.model._default_manager.filter(self.model.scope(user))).order_by(*self.order)
        relations = {column.relation for column in self.columns if column.relation}
        return rows.select_related(*relations) if relations else rows


@dataclass(frozen=True)
class Chart:
    title: str
    svg: str


@dataclass(frozen=True)
class Item:
    text: str
    link: str = ""
    badge: str = ""
    figure: str = ""
    deadline: datetime | None = None


@dataclass(frozen=True)
class Card:
    title: str
    items: Sequence[Item] = ()
    empty: str = ""
    more: str = ""
    chart: Chart | None = None


keep(__name__, "portal.links", "list_url", "detail_url")
