"""Charts as inline SVG. The stylesheet colours them, so they follow the theme."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any, cast
from xml.etree import ElementTree

import pygal
from django.utils.html import format_html, format_html_join
from django.utils.safestring import mark_safe
from pygal.etree import etree

from portal.currency import signed
from portal.web.declarations import Chart

Series = Mapping[Any, Sequence[Decimal | None]]
Points = tuple[tuple[Any, tuple[Decimal | None, ...]], ...]

MOST_LABELS = 13

etree.to_etree()


def _blank(kind: type[pygal.Graph], from_zero: bool = True, **options: object) -> pygal.Graph:
    return kind(
        width=620,
        height=180,
        margin=6,
        css=[],
        js=[],
        show_legend=False,
        truncate_label=-1,
        include_x_axis=from_zero,
        max_scale=5,
        value_formatter=lambda value: f"{value:,.2f}".removesuffix(".00"),
        **options,
    )


def _drawn(title: str, chart: pygal.Graph, names: Iterable[object], axes: str) -> Chart:
    """The plot stretches to the width of its card. The legend is text under it, so that it can wrap."""
    root = chart.render_tree()
    for parent in list(root.iter()):
        parent.attrib.pop("style", None)
        for child in list(parent):
            if child.tag == "desc" and child.get("class") == "value":
                child.tag = "title"  # The browser's own tooltip.
            elif child.tag in ("style", "script", "desc", "title") or not isinstance(child.tag, str):
                parent.remove(child)
    root.attrib.update({"role": "img", "aria-label": f"{title}. {axes}", "preserveAspectRatio": "none"})
    plot = mark_safe(ElementTree.tostring(root, encoding="unicode"))
    keys = format_html_join("", '<span><b class="key color-{}"></b> {}</span>', enumerate(names))
    return Chart(title, format_html('{}<p class="legend">{}<span class="axes">{}</span></p>', plot, keys, axes))


def _by_label(
    kind: type[pygal.Graph], title: str, labels: Sequence[object], series: Series, axes: str, from_zero: bool = True
) -> Chart:
    points = tuple((name, tuple(values)) for name, values in series.items())
    return _plotted(cast(Hashable, kind), title, tuple(map(str, labels)), points, axes=axes, from_zero=from_zero)


@lru_cache(maxsize=32)  # Everyone's home page has the same prices, and drawing them is its slowest part.
def _plotted(kind: Any, title: str, texts: tuple[str, ...], points: Points, axes: str, from_zero: bool) -> Chart:
    room = MOST_LABELS if max(map(len, texts), default=0) < 3 else MOST_LABELS // 2 + 1
    chart = _blank(kind, from_zero, dots_size=2.5, show_minor_x_labels=False, allow_interruptions=True)
    chart.x_labels = list(texts)
    chart.x_labels_major = texts[:: max(1, math.ceil(len(texts) / room))]
    for name, values in points:
        chart.add(name, [None if value is None else float(value) for value in values])  # Only for drawing.
    return _drawn(title, chart, (name for name, _ in points), axes)


def _axes(x_title: str, unit: str) -> str:
    return f"Up: {signed(unit)}. Across: {x_title}."


def line_chart(
    title: str, labels: Sequence[object], series: Series, x_title: str, unit: str, from_zero: bool = True
) -> Chart:
    """Without `from_zero` the axis fits the values, which shows a small difference between large ones."""
    return _by_label(pygal.Line, title, labels, series, axes=_axes(x_title, unit), from_zero=from_zero)


def bar_chart(title: str, labels: Sequence[object], series: Series, x_title: str, unit: str) -> Chart:
    return _by_label(pygal.StackedBar, title, labels, series, axes=_axes(x_title, unit))


def path_chart(title: str, paths: Mapping[str, Sequence[tuple[Decimal, Decimal]]], x_title: str, unit: str) -> Chart:
    chart = _blank(pygal.XY, show_dots=False)
    for name, points in paths.items():
        chart.add(name, [(float(x), float(y)) for x, y in points])
    return _drawn(title, chart, paths, _axes(x_title, unit))
