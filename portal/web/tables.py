"""A list's django-tables2 table."""

from collections.abc import Callable, Sequence
from functools import partial

import django_tables2
from django.db import models
from django.http import HttpRequest
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from portal.currency import signed
from portal.db.fields import FixedField
from portal.db.scoping import Scoped
from portal.links import detail_url
from portal.web import terms
from portal.web.access import may, user_of
from portal.web.declarations import Action, Col, Listing, R
from portal.web.once import form_keys
from portal.web.values import cell, value_text


class _Column(django_tables2.Column):
    empty_values = ()

    def __init__(self, draw: Callable[[Scoped], str], style: str, **options: object) -> None:
        super().__init__(accessor="pk", attrs={"cell": {"class": style}}, **options)
        self.draw = draw
        self.style = style

    def render(self, record: Scoped) -> str:
        return self.draw(record)


class _Table(django_tables2.Table):
    def __init__(self, listing: Listing, rows: models.QuerySet, **options: object) -> None:
        super().__init__(rows, empty_text=listing.empty, attrs={"aria-label": listing.title}, **options)
        self.listing = listing
        self.all_rows = rows

    def totals(self) -> list[tuple[str, str, str]]:
        """The style, label and text of each cell of the last row. It adds up every page."""
        sums = self.listing.totals_of(self.all_rows)
        if not any(column.name in sums for column in self.columns):
            return []
        sums.setdefault(self.columns[0].name, f"Total of {self.paginator.count:,}")
        return [(each.column.style, each.header, value_text(sums.get(each.name))) for each in self.columns]


def _style(column: Col) -> str:
    if column.unit or isinstance(column.model_field, FixedField | models.IntegerField):
        return "number"
    if isinstance(column.model_field, models.DateTimeField):
        return "wraps"
    is_prose = isinstance(column.model_field, models.TextField) or column.name == "name"
    return "prose" if is_prose else ""


def post_button(request: HttpRequest, url: str, title: str, style: str = "", seen: str = "") -> SafeString:
    """A button that acts in one click, and comes back to the page that it is on. `seen` is from `terms.seal`."""
    keys = form_keys(request)
    if seen:
        keys += format_html('<input type="hidden" name="{}" value="{}">', terms.SEEN_FIELD, seen)
    return format_html(
        '<form method="post" action="{}">{}<button class="{}">{}</button></form>', url, keys, style, title
    )


def action_button(request: HttpRequest, action: Action, base_url: str, style: str = "", row: object = None) -> str:
    url = f"{base_url}{action.verb}/"
    if action.dangerous:
        style += " danger"
    if action.one_click and not action.preview:
        return post_button(request, url, action.title, style, seen=terms.seal(action, row) if row else "")
    return format_html('<a class="button {}" href="{}">{}</a>', style, url, action.title)


def allowed(request: HttpRequest, actions: Sequence[Action[R]], row: R) -> list[Action[R]]:
    user = user_of(request)
    if user is None:
        return []
    return [each for each in actions if may(user, each.roles) and each.when(row) and each.shown_to(user, row)]


def _row_buttons(request: HttpRequest, listing: Listing, row: Scoped) -> str:
    url = detail_url(listing.name, row.pk)
    actions = [action for action in listing.row_actions if action.one_click or not listing.has_detail]
    buttons = [action_button(request, action, url, "small", row) for action in allowed(request, actions, row)]
    if listing.has_detail:
        buttons.append(format_html('<a class="button small" href="{}">Open</a>', url))
    else:
        buttons += [
            format_html('<a class="button small" href="{}{}">Download</a>', url, name) for name in listing.downloads
        ]
    return format_html('<div class="buttons">{}</div>', format_html_join("", "{}", zip(buttons)))


def table_of(
    request: HttpRequest, listing: Listing, rows: models.QuerySet, without: Sequence[str] = (), **options: object
) -> django_tables2.Table:
    user = user_of(request)
    hidden = set(without)
    if user and user.participant_id and "sc" in listing.filters:
        hidden.add("sc")  # An SC's own code on every row says nothing.
    if not request.GET.get("versions"):
        hidden.add("replaced_by")
    columns = [
        (
            column.name,
            _Column(
                partial(cell, column),
                column.style or _style(column),
                verbose_name=signed(column.heading),
                order_by=(column.path, "pk"),
                orderable=None if column.model_field else False,
            ),
        )
        for column in listing.columns
        if column.in_table and column.name not in hidden
    ]
    can_act = any(may(user, action.roles) for action in listing.row_actions)
    if listing.has_detail or listing.downloads or can_act:
        buttons = _Column(partial(_row_buttons, request, listing), "actions", verbose_name="Actions", orderable=False)
        columns.append(("buttons", buttons))
    if user and (row_class := listing.row_class):
        options["row_attrs"] = {"class": lambda record: row_class(user, record)}
    return _Table(listing, rows, extra_columns=columns, **options)
