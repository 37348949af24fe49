"""The look that statements and invoices share."""

import tempfile
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import accumulate
from pathlib import Path

from fpdf import FPDF

from portal.currency import signed
from settlement import fonts

INK = (23, 32, 42)
MUTED = (90, 100, 112)
RULE = (205, 211, 218)
BAND = (238, 242, 246)

_PADDING_ACROSS = 1.2
_PADDING_DOWN = 0.8
_PAGE_COUNT = "¤¦¤"
"""It stands for the number of pages until that is known. The library's own, {nb}, could be part of a name."""
_SPACES = str.maketrans({"\t": " ", "\xa0": " ", "\r": None})
_LACKING = "A character that this document's fonts lack is given by its Unicode number, as in [U+1200]."


class Document(FPDF):
    def __init__(self, title: str, issued_at: datetime, orientation: str = "portrait") -> None:
        super().__init__(orientation=orientation, format="letter")
        self.caption = title
        self._lacks_a_letter = False
        self._fonts_folder = tempfile.TemporaryDirectory()
        self.alias_nb_pages(_PAGE_COUNT)
        self.set_title(title)
        self.set_creation_date(issued_at)
        self.set_margins(16, 16)
        self.set_auto_page_break(True, 20)
        self.set_draw_color(*RULE)
        self.set_text_color(*INK)
        self.choose_font("", size=9)
        self.add_page()

    def footer(self) -> None:
        self.set_y(-14)
        caption = self.legible(self.caption)
        with self.local_context(text_color=MUTED):
            self.choose_font(caption, size=7.5)
            self.cell(self.epw - 30, 5, caption)
            self.choose_font("", size=7.5)
            self.cell(30, 5, f"Page {self.page_no()} of {_PAGE_COUNT}", align="R")

    def legible(self, text: str) -> str:
        """The library would leave out a letter that no font has, so its number is written instead."""
        text = text.translate(_SPACES)
        unusual = set(text) - fonts.LATIN - {"\n"}
        lacking = {letter for letter in unusual if letter == "\xad" or not fonts.has_letter(letter)}
        if not lacking:
            return text
        self._lacks_a_letter = True
        return text.translate({ord(letter): f"[U+{ord(letter):04X}]" for letter in lacking})

    def choose_font(self, text: str, size: float, bold: bool = False) -> None:
        """Each font is embedded only if some text needs it, and shaping, which is slow, is on only where needed."""
        unusual = set(text) - fonts.LATIN - {"\n"}
        family = "world" if unusual else "text"
        style = "B" if bold else ""
        if family + style not in self.fonts:
            path = Path(self._fonts_folder.name) / f"{family}{style}.ttf"
            path.write_bytes(fonts.world_font(bold) if unusual else fonts.latin_font(bold))
            self.add_font(family, style, path)
        if unusual and not unusual <= fonts.world_letters() and "wide" not in self.fonts:
            self.add_font("wide", fname=fonts.WIDE_FONT_PATH)
            self.set_fallback_fonts(["wide"], exact_match=False)
        self.set_font(family, style, size)
        self.set_text_shaping(fonts.needs_shaping(unusual), script=fonts.script_of(unusual))

    def prepare_for(self, texts: Iterable[str]) -> None:
        """Chooses the font for texts that are about to be drawn with the library's own methods."""
        self.choose_font("".join(texts), self.font_size_pt, bold="B" in self.font_style)

    def paragraph(
        self, text: str, size: float = 9, bold: bool = False, muted: bool = False, width: float = 0, align: str = "L"
    ) -> None:
        text = self.legible(text)
        self.choose_font(text, size, bold)
        self.set_text_color(*(MUTED if muted else INK))
        self.multi_cell(width, size * 0.52, text, align=align, new_x="LEFT", new_y="NEXT")
        self.set_text_color(*INK)

    def grid(
        self,
        header: Sequence[str],
        rows: Sequence[Sequence[str]],
        widths: Sequence[int],
        numbers: int,
        size: float = 8.5,
    ) -> None:
        """The last `numbers` columns are aligned right. The header repeats on each page."""
        table = _Grid(self, [self.epw * width / sum(widths) for width in widths], numbers, size)
        table.draw([signed(heading) for heading in header], rows)
        self.set_x(self.l_margin)
        self.ln(4)

    def finish(self) -> bytes:
        if self._lacks_a_letter:
            self.set_x(self.l_margin)
            self.ln(3)
            self.paragraph(_LACKING, 7.5, muted=True)
        with self._fonts_folder:
            return bytes(self.output())


class _Grid:
    """A table. Plain text that fits its cell is placed directly, which is far quicker than the library's tables."""

    def __init__(self, pdf: Document, widths: list[float], numbers: int, size: float) -> None:
        self.pdf = pdf
        self.size = size
        self.line_height = size * 0.5
        self.widths = widths
        self.lefts = list(accumulate(widths, initial=pdf.l_margin))
        self.first_number = len(widths) - numbers
        self.starts: dict[tuple[int, str], float | None] = {}

    def draw(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        pdf = self.pdf
        if pdf.will_page_break(4 * self.line_height):
            pdf.add_page()
        self._draw_header(header)
        for row in rows:
            starts = [self._start_of(place, text) for place, text in enumerate(row)]
            height = self._height_of(row, starts)
            if pdf.will_page_break(height):
                pdf.add_page()
                self._draw_header(header)
            self._draw_row(row, starts, height)

    def _draw_header(self, header: Sequence[str]) -> None:
        pdf = self.pdf
        pdf.choose_font("", self.size, bold=True)
        starts = [self._measure(place, text) for place, text in enumerate(header)]
        height = self._height_of(header, starts, bold=True)
        pdf.set_fill_color(*BAND)
        pdf.rect(pdf.l_margin, pdf.y, pdf.epw, height, style="F")
        pdf.set_fill_color(*INK)  # Text is written with less markup when the two colours are the same.
        self._draw_row(header, starts, height, bold=True)
        pdf.choose_font("", self.size)

    def _start_of(self, place: int, text: str) -> float | None:
        if (place, text) not in self.starts:
            self.starts[place, text] = self._measure(place, text)
        return self.starts[place, text]

    def _measure(self, place: int, text: str) -> float | None:
        """Where plain text that fits on one line begins; None for any other."""
        font = self.pdf.current_font
        if font is None or not fonts.LATIN.issuperset(text):
            return None
        width = font.get_text_width(text, self.size, None)[1] / self.pdf.k
        if width > self.widths[place] - 2 * _PADDING_ACROSS:
            return None
        if place >= self.first_number:
            return self.lefts[place + 1] - _PADDING_ACROSS - width
        return self.lefts[place] + _PADDING_ACROSS

    def _height_of(self, row: Sequence[str], starts: Sequence[float | None], bold: bool = False) -> float:
        wrapped = [place for place, start in enumerate(starts) if start is None]
        lines = [len(self._wrap(place, row[place], bold=bold, only_measure=True)) for place in wrapped]
        return self.line_height * max([1, *lines]) + 2 * _PADDING_DOWN

    def _draw_row(self, row: Sequence[str], starts: Sequence[float | None], height: float, bold: bool = False) -> None:
        pdf = self.pdf
        top = pdf.y
        baseline = top + _PADDING_DOWN + self.line_height / 2 + 0.3 * pdf.font_size
        for place, (text, start) in enumerate(zip(row, starts, strict=True)):
            if start is None:
                pdf.set_xy(self.lefts[place] + _PADDING_ACROSS - pdf.c_margin, top + _PADDING_DOWN)
                self._wrap(place, text, bold=bold, only_measure=False)
            elif text:
                pdf.text(start, baseline, text)
        pdf.line(pdf.l_margin, top + height, self.lefts[-1], top + height)
        pdf.set_y(top + height)

    def _wrap(self, place: int, text: str, bold: bool, only_measure: bool) -> list[str]:
        """The cell's lines. It leaves the plain font chosen, which the quick way relies on."""
        pdf = self.pdf
        text = pdf.legible(text)
        pdf.choose_font(text, self.size, bold)
        lines = pdf.multi_cell(
            self.widths[place] - 2 * (_PADDING_ACROSS - pdf.c_margin),
            self.line_height,
            text,
            align="R" if place >= self.first_number else "L",
            dry_run=only_measure,
            output="LINES",
        )
        pdf.choose_font("", self.size, bold)
        return lines  # type: ignore[return-value]
