"""What an app declares. `site` turns each declaration into pages, exports and API routes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from hashlib import sha256
from typing import Any, Generic, Protocol, TypeVar

from django.core.exceptions import FieldDoesNotExist
from django.db import models
from django.http import HttpResponse
from django_filters import Filter

from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.accounts.roles import Roles
from portal.db.scoping import Scoped
from portal.files.columns import Column
from portal.files.reader import Row
from portal.moved import keep
from portal.web.menus import Menu
from portal.wording import in_words, shown

M = TypeVar("M", bound=Scoped)
"""A list's model."""
R = TypeVar("R")
R_contra = TypeVar("R_contra", contravariant=True)
"""The row that a column shows or an action changes. It is None for an action on a whole list."""

Rows = Any
"""A queryset, with whatever methods its model gives it."""
Values = Mapping[str, object]

_LABELS = {"sc": "SC", "mw": "MW", "mwh": "MWh", "date": "Trading Day", "email": "E-mail", "id": "Number"}


@dataclass
class Col(Generic[R]):
    name: str
    """Its name in exports, filters and the API."""
    label: str = ""
    path: str = ""
    """A field, through relations with `__`, or a property. It defaults to the name."""
    value: Callable[[R], object] | None = None
    unit: str = ""
    link: Callable[[R], str | None] | None = None
    badge: bool = False
    in_table: bool = True
    """If not, it is only on the detail page, in exports and in the API."""
    style: str = ""
    """Its cells' class, where the field's type does not tell."""
    model_field: Any = None
    total: bool = False
    """Whether the list adds it up, over every row that the filter matches."""
    words: Mapping[str, str] = field(default_factory=dict)
    """Names for its codes, where the field has none."""

    def bind(self, model: type[models.Model]) -> None:
        """Finds the model's field, if the column shows one."""
        self.path = self.path or self.name
        self.label = self.label or _LABELS.get(self.name) or self.name.replace("_", " ").capitalize()
        *self._steps, self._attribute = self.path.split("__")
        if self.value:
            return
        try:
            for step in self.path.split("__"):
                self.model_field = model._meta.get_field(step)
                model = self.model_field.related_model
        except (FieldDoesNotExist, AttributeError):
            self.model_field = None
        else:
            self._attribute = self.model_field.attname

    @property
    def relation(self) -> str:
        return "__".join(self._steps)

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit and self.unit != self.label else self.label

    @cached_property
    def names(self) -> Mapping[str, str]:
        """What a page calls each of the field's codes."""
        choices = getattr(self.model_field, "choices", None) or ()
        return {**{code: in_words(code) if label == code else label for code, label in choices}, **self.words}

    def of(self, row: R) -> object:
        if self.value:
            return self.value(row)
        holder: object = row
        for step in self._steps:
            holder = getattr(holder, step, None)
            if holder is None:
                return None
        return getattr(holder, self._attribute)


@dataclass(frozen=True)
class Done:
    """The outcome of an action: a sentence on what happened and what follows."""

    message: str = "Saved."
    url: str = ""
    """Where to go next. Without it, the user goes back to the page that they came from."""
    id: int | str | None = None
    secret: str = ""
    """It is shown once, and never stored."""
    receipt: int | None = None
    link: str = ""
    link_text: str = "Open it"
    falls_short: bool = False
    """Whether less happened than was asked for, so that the sentence is shown as a warning."""
    warnings: Sequence[str] = ()
    figures: Values = field(default_factory=dict)
    """The sentence's numbers by name, for the API."""
    day: date | None = None
    """The Trading Day to which the page that the user goes back to is turned."""


@dataclass(frozen=True)
class Preview:
    """What an action would do. It must not depend on the clock's seconds, or on the keys of rows that it tried out."""

    sentences: Sequence[str]
    header: Sequence[str] = ()
    rows: Sequence[Sequence[object]] = ()
    button: str = ""
    """Names the act with its numbers, such as "Replace 289 bids"."""
    warnings: Sequence[str] = ()
    figures: Values = field(default_factory=dict)
    """The sentences' numbers by name, for the API. A change in one also counts as a change of the effect."""
    does_nothing: bool = False
    """Whether there is nothing to do, so that the page offers no button for it."""

    @property
    def digest(self) -> str:
        table = [[shown(value) for value in row] for row in self.rows]
        figures = sorted((name, shown(value)) for name, value in self.figures.items())
        return sha256(ascii([list(self.sentences), list(self.warnings), table, figures]).encode()).hexdigest()[:32]


class _HasStatus(Protocol):
    @property
    def status(self) -> str: ...


def has_status(*statuses: str) -> Callable[[_HasStatus], bool]:
    """Makes an action's `when`."""
    return lambda row: row.status in statuses


@dataclass
class Action(Generic[R]):
    verb: str
    title: str
    roles: Roles
    perform: Callable[[Actor, R, Row], object]
    """Gets the actor, the row acted on if any, and the parsed fields. It may return `Done`."""
    fields: Sequence[Column] = ()
    intro: str = ""
    when: Callable[[R], object] = lambda row: True
    shown_to: Callable[[User, R], object] = lambda user, row: True
    """Hides a button that `perform` would refuse to this user."""
    initial: Callable[[R], Values] = lambda row: {}
    confirm: str = ""
    """The form's button, where the title would not do."""
    one_click: bool = False
    in_api: bool = True
    unparsed: bool = False
    """Whether `perform` and `preview` get the fields as typed, in a dictionary."""
    preview: Callable[[Actor, R, Row], Preview | None] | None = None
    """Says what `perform` would do; None means that there is nothing to warn of. What it writes is rolled back."""
    dangerous: bool = False
    """Whether it closes, replaces, disqualifies or destroys. Such a button is never a page's primary one."""
    defaults: Callable[[Actor], Values] = lambda actor: {}
    """What the form starts from apart from the row, such as today or this hour."""
    terms: Callable[[R], Values] | None = None
    """What the user decides on, by its label. If one has changed since their page was drawn, the act is refused."""


@dataclass(frozen=True)
class Panel(Generic[R_contra]):
    """Rows of another list, shown on a detail page."""

    title: str
    listing: str
    where: Callable[[R_contra], Values]
    hide_empty: bool = False
    without: Sequence[str] = ()


@dataclass(frozen=True)
class Button:
    title: str
    url: str
    roles: Roles


@dataclass(frozen=True)
class Chart:
    title: str
    svg: str


@dataclass
class Listing(Generic[M]):
    name: str
    title: str
    model: type[M]
    roles: Roles
    columns: Sequence[Col[M]]
    filters: Sequence[str] = ()
    extra_filters: Mapping[str, Filter] = field(default_factory=dict)
    default_filters: Callable[[Actor], Values] = lambda actor: {}
    """The filters of a page that is opened with none."""
    order: Sequence[str] = ("-pk",)
    rows: Callable[[Rows], Rows] = lambda rows: rows
    intro: str = ""
    empty: str = "Nothing matches."
    menu: Menu | None = None
    menu_roles: Roles | None = None
    chart: Callable[[Rows, Mapping[str, Any]], Sequence[Chart]] | None = None
    row_class: Callable[[User, M], str] | None = None
    actions: list[Action[None]] = field(default_factory=list)
    row_actions: list[Action[M]] = field(default_factory=list)
    buttons: list[Button] = field(default_factory=list)
    api_post: Values | None = None
    """More members for the class of the list's API view: `post` and `post_roles`."""
    has_detail: bool = False
    detail_template: str = ""
    detail_context: Callable[[Actor, M], Values] = lambda actor, row: {}
    detail_json: Callable[[Actor, M], Values] = lambda actor, row: {}
    downloads: Mapping[str, Callable[[Actor, M], HttpResponse]] = field(default_factory=dict)
    """Responses for a row, by the last part of their path."""
    panels: Sequence[Panel[M]] = ()
    refresh_while: Callable[[M], object] = lambda row: False
    extended_in: Sequence[str] = ()
    """The modules that add to this list with `site.extend`, because what they add belongs to a higher app."""
    warnings: Callable[[Actor], Sequence[str]] = lambda actor: ()
    """Sentences that stand above the rows for as long as something needs attention."""

    def __post_init__(self) -> None:
        for column in self.columns:
            column.bind(self.model)

    @cached_property
    def by_name(self) -> dict[str, Col[M]]:
        return {column.name: column for column in self.columns}

    def visible_to(self, user: User | None) -> models.QuerySet[M]:
        """The order ends with the key, or else pages could repeat and drop rows."""
        rows = self.rows(self.model._default_manager.filter(self.model.scope(user))).order_by(*self.order, "pk")
        relations = {column.relation for column in self.columns if column.relation}
        return rows.select_related(*relations) if relations else rows

    def totals_of(self, rows: models.QuerySet[M]) -> dict[str, object]:
        """The sum of each column that has a total, by its name."""
        totals: dict[str, object] = {}
        for column in self.columns:
            if column.total and (column.model_field or column.path in rows.query.annotations) and not column.value:
                totals[column.name] = rows.aggregate(sum_of_all=models.Sum(column.path))["sum_of_all"] or Decimal(0)
            elif column.total:
                values = (column.of(row) for row in rows.iterator(2000))
                totals[column.name] = sum((each for each in values if isinstance(each, Decimal | int)), Decimal(0))
        return totals


@dataclass(frozen=True)
class Extension(Generic[M]):
    """What a higher app adds to a list. The list names that module in `extended_in`."""

    listing: str
    module: str
    """The `__name__` of the module that declares this."""
    actions: Sequence[Action[None]] = ()
    first_row_actions: Sequence[Action[M]] = ()
    """They come before the list's own."""
    row_actions: Sequence[Action[M]] = ()
    buttons: Sequence[Button] = ()
    """They come before the list's own, as the panels do."""
    panels: Sequence[Panel[M]] = ()
    detail_context: Callable[[Actor, M], Values] | None = None
    previews: Mapping[str, Callable[[Actor, Any, Row], Preview | None]] = field(default_factory=dict)
    """For the list's own actions, by verb, where only the higher app knows what they destroy."""

    def apply_to(self, listing: Listing[M]) -> None:
        own_actions: dict[str, Action[Any]] = {each.verb: each for each in listing.actions}
        own_actions |= {each.verb: each for each in listing.row_actions}
        for verb, preview in self.previews.items():
            own_actions[verb].preview = preview
            own_actions[verb].dangerous = True
        listing.actions = [*listing.actions, *self.actions]
        listing.row_actions = [*self.first_row_actions, *listing.row_actions, *self.row_actions]
        listing.buttons = [*self.buttons, *listing.buttons]
        listing.panels = [*self.panels, *listing.panels]
        if added := self.detail_context:
            own = listing.detail_context
            listing.detail_context = lambda actor, row: {**own(actor, row), **added(actor, row)}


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
    """The address of the whole list."""
    chart: Chart | None = None
    total: int = 0
    """How many there are in all, where `items` holds only the worst few."""

    @property
    def left_out(self) -> int:
        return max(0, self.total - len(self.items))


@dataclass(frozen=True)
class Banner:
    """Something that must be seen at once. It appears on every page without a reload."""

    text: str
    link: str = ""
    button: str = ""
    posts_to: str = ""
    """The address of the one-click action that the button performs."""
    tone: str = "warn"


keep(__name__, "portal.links", "list_url", "detail_url")
