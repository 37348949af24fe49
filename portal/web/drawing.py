"""Draws the parts of a page."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

from django.core.paginator import Paginator
from django.http import HttpRequest, QueryDict
from django.template.loader import render_to_string
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from portal.currency import signed
from portal.files.columns import Number
from portal.web import matrix as matrices
from portal.web.declarations import Card, Chart
from portal.web.forms import heading_of, label_of
from portal.web.parts import Cards, Cell, Figures, Note, Table, is_figure, value_of
from portal.web.values import badge, price_text, value_text

Part = matrices.Matrix | Table | Note | Figures | Cards | Card | Chart | SafeString

PROSE_LENGTH = 40
ROWS_PER_PAGE = 100


def draw(part: Part, request: HttpRequest | None) -> SafeString:
    """Markup that is already safe, such as a rendered template, is a part too."""
    if isinstance(part, matrices.Matrix):
        return _matrix(part, request)
    if isinstance(part, Table):
        return _table(part, request)
    if isinstance(part, Card | Chart):
        part = Cards([part])
    if isinstance(part, Cards):
        return render_to_string("portal/cards.html", {"cards": part.cards})
    if isinstance(part, Figures):
        figures = ((label, cell_text(value)) for label, value in part.figures)
        html = format_html_join("", "<div><dt>{}</dt><dd>{}</dd></div>", figures)
        return format_html('<dl class="facts figures card">{}</dl>', html)
    if isinstance(part, Note):
        link = format_html(' <a href="{}">{}</a>', part.link, part.link_text) if part.link else ""
        return format_html('<p class="{}">{}{}</p>', f"note {part.tone}" if part.tone else "intro", part.text, link)
    return format_html("{}", part)


def cell_text(cell: object) -> str:
    if not isinstance(cell, Cell):
        return value_text(cell)
    text = badge(str(cell.value)) if cell.is_badge and cell.value else value_text(cell.value)
    if cell.tone or cell.note or cell.mark:
        text = format_html('<span class="tinted {}" title="{}">{}{}</span>', cell.tone, cell.note, text, cell.mark)
    return format_html('<a href="{}">{}</a>', cell.link, text) if cell.link else text


def style_of(values: list[object]) -> str:
    if any(map(is_figure, values)):
        return "number"
    is_prose = any(type(value) is str and len(value) > PROSE_LENGTH for value in values)
    return "prose" if is_prose else ""


def _text_in_unit(cell: object, unit: str) -> str:
    value = value_of(cell)
    if isinstance(value, Decimal) and unit.startswith("$"):
        cell = replace(cell, value=price_text(value)) if isinstance(cell, Cell) else price_text(value)
    return cell_text(cell)


def _table(table: Table, request: HttpRequest | None) -> SafeString:
    query = request.GET if request else QueryDict()
    page = Paginator(table.rows, ROWS_PER_PAGE).get_page(query.get("page")) if table.is_paged else None
    rows = table.rows[: table.most] if page is None else list(page)
    units = [table.units.get(name, "") for name in table.header]
    labels = [
        signed(label_of(Number(name, unit=table.units[name])) if name in table.units else heading_of(name))
        for name in table.header
    ]
    styles = [style_of([value_of(row[place]) for row in rows]) for place in range(len(labels))]
    next_sorts = [f"-{name}" if query.get("sort") == name else name for name in table.header]

    def row_html(row: Sequence[object]) -> SafeString:
        cells = zip(styles, labels, map(_text_in_unit, row, units), strict=True)
        return format_html("<tr>{}</tr>", format_html_join("", '<td class="{}" data-label="{}">{}</td>', cells))

    context = {
        "table": table,
        "header": list(zip(styles, labels, next_sorts, strict=True)),
        "rows": [row_html(row) for row in rows],
        "totals": row_html(table.totals) if table.totals else "",
        "page": page,
        "query": query,
    }
    return render_to_string("portal/worked_table.html", context)


def _matrix(matrix: matrices.Matrix, request: HttpRequest | None) -> SafeString:
    page = Paginator(matrix.lines, matrices.LINES_PER_PAGE).get_page(request.GET.get("page") if request else 1)
    context = {
        "matrix": matrix,
        "labels": [heading_of(name) for name in matrix.labels],
        "lines": matrix.html_of(page.object_list),  # type: ignore[arg-type]
        "totals": matrix.html_of(matrix.totals()),
        "page": page,
        "query": request.GET if request else None,
        "has_current_hour": any(hour.is_current for hour in matrix.hours),
        "has_closed_hours": any(hour.is_closed for hour in matrix.hours),
        "has_repeated_hour": any(hour.number == 25 for hour in matrix.hours),
    }
    return render_to_string("portal/matrix.html", context)
