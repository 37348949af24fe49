"""A list's django-tables2 table."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import django_tables2
from django.db import models
from django.middleware.csrf import get_token
from django.utils.html import format_html, format_html_join

from portal.db.fields import FixedField
from portal.links import detail_url
from portal.web.access import role_of
from portal.web.declarations import Action, Col, Listing
from portal.web.display import cell


class _Column(django_tables2.Column):
    empty_values = ()

    def __init__(self, draw: Any, style: str, **options: Any) -> None:
        super().__init__(accessor="pk", attrs={"cell": {"class": style}}, **options)
        self.draw, self.style = draw, style

    def render(self, record: Any) -> Any:
        return self.draw(record)


def _style(column: Col) -> str:
    if column.unit or isinstance(column.model_field, FixedField | models.IntegerField):
        return "number"
    if isinstance(column.model_field, models.DateTimeField):
        return "wraps"
    is_prose = isinstance(column.model_field, models.TextField) or column.name == "name"
    return "prose" if is_prose else ""


def action_button(request: Any, action: Action, base_url: str, style: str = "") -> str:
    url = f"{base_url}{action.verb}/"
    if not action.one_click:
        return format_html('<a class="button {}" href="{}">{}</a>', style, url, action.title)
    return format_html(
        '<form method="post" action="{}"><input type="hidden" name="csrfmiddlewaretoken" value="{}">'
        '<button class="{}">{}</button></form>',
        url,
        get_token(request),
        style,
        action.title,
    )


def allowed(request: Any, actions: Sequence[Action], row: Any) -> list[Action]:
    permitted = (action for action in actions if role_of(request) in action.roles)
    return [action for action in permitted if action.when(row) and action.shown_to(request.user, row)]


def _row_buttons(request: Any, listing: Listing, row: Any) -> str:
    url = detail_url(listing.name, row.pk)
    actions = [action for action in listing.row_actions if action.one_click or not listing.has_detail]
    buttons = [action_button(request, action, url, "small") for action in allowed(request, actions, row)]
    if listing.has_detail:
        buttons.append(format_html('<a class="button small" href="{}">Open</a>', url))
    else:
        buttons += [
            format_html('<a class="button small" href="{}{}">Download</a>', url, name) for name in listing.downloads
        ]
    return format_html('<div class="buttons">{}</div>', format_html_join("", "{}", zip(buttons)))


def table_of(
    request: Any, listing: Listing, rows: Any, without: Sequence[str] = (), **options: Any
) -> django_tables2.Table:
    # An SC's own code on every row says nothing.
    hidden = {*without, *(["sc"] if getattr(request.user, "participant_id", None) and "sc" in listing.filters else [])}
    if not request.GET.get("versions"):
        hidden.add("replaced_by")
    columns = [
        (
            column.name,
            _Column(
                partial(cell, column),
                column.style or _style(column),
                verbose_name=column.heading,
                order_by=(column.path, "pk"),
                orderable=None if column.model_field else False,
            ),
        )
        for column in listing.columns
        if column.in_table and column.name not in hidden
    ]
    if listing.has_detail or listing.downloads or any(role_of(request) in each.roles for each in listing.row_actions):
        buttons = _Column(partial(_row_buttons, request, listing), "actions", verbose_name="Actions", orderable=False)
        columns.append(("buttons", buttons))
    if row_class := listing.row_class:
        options["row_attrs"] = {"class": lambda record: row_class(request.user, record)}
    attrs = {"aria-label": listing.title}
    return django_tables2.Table(rows, extra_columns=columns, empty_text=listing.empty, attrs=attrs, **options)
