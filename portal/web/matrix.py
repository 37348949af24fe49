"""The day matrix: hours across, and resources or services down."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import ROUND_HALF_UP, Decimal
from functools import lru_cache
from html import escape

from django.utils.safestring import SafeString, mark_safe

from portal.currency import signed
from portal.web.parts import Cell, is_figure, value_of

LINES_PER_PAGE = 150
CELL_WIDTH = 5
"""With more characters in a cell, 25 hours would not fit a 1440 px screen."""


@dataclass(frozen=True, slots=True)
class HourColumn:
    number: int
    """The hour ending; 25 is the repeated autumn hour."""
    clock: str = ""
    """The hour by the clock, such as "16:00–17:00 PDT"."""
    is_current: bool = False
    is_closed: bool = False


@dataclass(frozen=True, slots=True)
class Line:
    labels: Sequence[object]
    """A value or a `Cell` for each of the matrix's `labels`."""
    cells: Mapping[int, object]
    """Values or `Cell`s by hour. An hour that is left out is empty."""
    hour_link: str = ""
    """The address of each cell that has none of its own. The hour is added at its end."""
    in_total: bool = True
    """Whether it counts in the hours' totals. A line of prices under a line of MW does not."""
    has_total: bool = True
    style: str = ""
    """Either strong, or minor for a line that adds detail to the one above."""
    group: str = ""
    """Lines of one group share a line of totals, as MW of one service do."""
    places: int = 0
    """The decimals that are shown even if they are zeros: 2 for prices."""


@dataclass(frozen=True)
class Matrix:
    heading: str
    """It names the day, the market and the unit."""
    hours: Sequence[HourColumn]
    labels: Sequence[str]
    """The names of the columns before the hours, as the export and the API have them."""
    lines: Sequence[Line]
    value_name: str = "mw"
    """The name of a cell's value in the API."""
    hour_totals: bool = True
    line_totals: bool = True
    legend: Mapping[str, str] = field(default_factory=dict)
    """The meaning of each mark and tone."""
    empty: str = "There is nothing on this day."
    groups: Sequence[str] = ()
    """The order of the lines of totals, if it is not that in which their groups first appear."""
    cell_width: int = CELL_WIDTH
    """The characters to which a figure is rounded on the page. Totals and exports stay exact."""

    def results(self) -> list[dict[str, object]]:
        """One flat record for each cell, hour by hour."""
        named = [(dict(zip(self.labels, map(value_of, line.labels), strict=True)), line.cells) for line in self.lines]
        records = []
        for hour in self.hours:
            for labels, cells in named:
                cell = cells.get(hour.number)
                if cell is not None:
                    more = cell.more if isinstance(cell, Cell) else None
                    records.append({"hour": hour.number, **labels, self.value_name: value_of(cell), **(more or {})})
        return records

    def exported(self) -> tuple[Sequence[str], Iterator[list[object]]]:
        """The same wide table as on the page, with full figures."""
        header = [*self.labels, *(f"HE{hour.number}" for hour in self.hours)]
        if self.line_totals:
            header.append("total")
        return header, map(self._exported_line, [*self.lines, *self.totals()])

    def _exported_line(self, line: Line) -> list[object]:
        row = [
            *(_with_sign(value_of(label)) for label in line.labels),
            *(value_of(line.cells.get(hour.number)) for hour in self.hours),
        ]
        if self.line_totals:
            row.append(_total_of(line))
        return row

    def totals(self) -> list[Line]:
        """A line for each group, over all lines and not only those on the page."""
        if not self.hour_totals:
            return []
        sums: dict[str, dict[int, Decimal]] = {group: {} for group in self.groups}
        zero = Decimal(0)
        for line in self.lines:
            if line.in_total:
                by_hour = sums.setdefault(line.group, {})
                for hour, cell in line.cells.items():
                    value = cell.value if isinstance(cell, Cell) else cell
                    if isinstance(value, Decimal | int):
                        by_hour[hour] = by_hour.get(hour, zero) + value
        blanks = [""] * (len(self.labels) - 1)
        return [Line([f"Total {group}".strip(), *blanks], by_hour) for group, by_hour in sums.items() if by_hour]

    def html_of(self, lines: Sequence[Line]) -> SafeString:
        """Table rows. They are joined as text, because a template takes seconds over thousands of cells."""
        hours = [(hour.number, "now" if hour.is_current else "closed" if hour.is_closed else "") for hour in self.hours]
        html = []
        for line in lines:
            html.append(f'<tr class="{escape(line.style)}">')
            html += [f'<th scope="row">{_label_html(label)}</th>' for label in line.labels]
            link = escape(line.hour_link)
            for hour, style in hours:
                address = f"{link}{hour}" if link else ""
                html.append(_cell_html(line.cells.get(hour), style, address, places=line.places, width=self.cell_width))
            if self.line_totals:
                total = _total_of(line)
                html.append(f'<td class="sum">{"" if total is None else f"{total:,.2f}"}</td>')
            html.append("</tr>")
        return mark_safe("".join(html))


def _total_of(line: Line) -> Decimal | None:
    if not line.has_total:
        return None
    return Decimal(sum(filter(is_figure, map(value_of, line.cells.values()))))


def _with_sign(label: object) -> object:
    """Only a label that ends in a unit is the product's own text for certain."""
    return signed(label) if isinstance(label, str) and label.endswith(("$", "$/MW", "$/MWh")) else label


def _label_html(label: object) -> str:
    if not isinstance(label, Cell):
        return escape(str(_with_sign(label)))
    text = escape(str(label.value))
    if label.note:
        text = f'<abbr title="{escape(label.note)}">{text}</abbr>'
    return f'<a href="{escape(label.link)}">{text}</a>' if label.link else text


def _cell_html(cell: object, style: str, link: str, places: int, width: int) -> str:
    if cell is None:
        return f'<td class="{style}"></td>'
    value = value_of(cell)
    if isinstance(value, Decimal | int):
        text, note = _short_figure(value, places, width)
    else:
        text, note = "" if value is None else escape(str(value)), ""
    if isinstance(cell, Cell):
        link = escape(cell.link) if cell.link else link
        if cell.tone:
            style = f"{style} toned {escape(cell.tone)}"
        if cell.note:
            note = f"{note} {escape(cell.note)}".strip()
        if cell.mark:
            text = f"{text}<sup>{escape(cell.mark)}</sup>"
    if link:
        text = f'<a href="{link}">{text}</a>'
    return f'<td class="{style}" title="{note}">{text}</td>' if note else f'<td class="{style}">{text}</td>'


@lru_cache(maxsize=8192)
def _short_figure(value: Decimal | int, places: int, width: int) -> tuple[str, str]:
    """The figure with as many of two decimals as fit, and the full figure if that had to be rounded."""
    value = Decimal(value) + 0  # Adding turns -0 into 0.
    for decimals in (2, 1, 0):
        rounded = value.quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP)
        text = f"{rounded:f}" if places else f"{rounded.normalize():f}"
        if len(text) <= width:
            break
    return text, "" if rounded == value else f"{value.normalize():,f}"
