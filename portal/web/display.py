"""The filters and tags that every template has."""

from django import template
from django.utils.html import format_html, format_html_join
from django_tables2.rows import BoundRow

from portal.currency import signed
from portal.web import drawing
from portal.web.once import form_keys
from portal.web.values import badge, cell, value_text
from portal.wording import counted, moment, money, number

__all__ = ["badge", "cell", "register", "table_row", "value_text"]

register = template.Library()
for _filter in (badge, counted, moment, money, number, signed, value_text):
    register.filter(_filter.__name__, _filter)


@register.simple_tag(takes_context=True)
def csrf_token(context: template.Context) -> str:
    """Takes the place of Django's tag, so that no form that writes can be without its one-time key."""
    request = context.get("request")
    return form_keys(request) if request else ""


@register.simple_tag(takes_context=True)
def part(context: template.Context, piece: drawing.Part) -> str:
    return drawing.draw(piece, context.get("request"))


@register.filter
def table_row(row: BoundRow) -> str:
    """This is many times faster than a loop over the cells in a template, or than `row.items()`."""
    columns = (bound.column for bound in row.table.columns)
    cells = format_html_join(
        "",
        '<td class="{}" data-label="{}">{}</td>',
        ((column.style, column.verbose_name, column.render(row.record)) for column in columns),
    )
    return format_html("<tr {}>{}</tr>", row.attrs.as_html(), cells)
