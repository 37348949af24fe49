"""The look that statements and invoices share."""

import tempfile
from collections.abc import Iterable, Sequence
from datetime import datetime
from importlib.resources import files
from pathlib import Path

import pymupdf_fonts
from fpdf import FPDF, FontFace

INK, MUTED, RULE, BAND = (23, 32, 42), (90, 100, 112), (205, 211, 218), (238, 242, 246)
_WIDE_SCRIPTS_FROM = "\u2e80"
"""Chinese, Japanese and Korean need a second, much larger font, which is loaded only for them."""


class Document(FPDF):
    def __init__(self, title: str, issued_at: datetime, orientation: str = "portrait") -> None:
        super().__init__(orientation=orientation, format="letter")
        self.caption, self._has_wide_font = title, False
        self._fonts_folder = tempfile.TemporaryDirectory()
        for style, code in (("", "figo"), ("B", "figbo")):
            path = Path(self._fonts_folder.name) / f"{code}.ttf"
            path.write_bytes(pymupdf_fonts.myfont(code))
            self.add_font("text", style, path)
        self.set_title(title)
        self.set_creation_date(issued_at)
        self.set_margins(16, 16)
        self.set_auto_page_break(True, 20)
        self.set_draw_color(*RULE)
        self.set_text_color(*INK)
        self.set_font("text", size=9)
        self.add_page()

    def footer(self) -> None:
        self.set_y(-14)
        with self.local_context(font_size_pt=7.5, text_color=MUTED, font_style=""):
            self.cell(self.epw - 30, 5, self.caption)
            self.cell(30, 5, f"Page {self.page_no()} of {{nb}}", align="R")

    def prepare_for(self, texts: Iterable[str]) -> None:
        """Shaping joins Arabic and orders right-to-left text, but is slow, so it is on only when needed."""
        text = "".join(texts)
        if max(text, default="") >= _WIDE_SCRIPTS_FROM and not self._has_wide_font:
            self.add_font("wide", fname=str(files("noto_cjk_sans_jp_regular") / "NotoSansCJKjp-Regular.otf"))
            self.set_fallback_fonts(["wide"], exact_match=False)
            self._has_wide_font = True
        self.set_text_shaping(any("\u0590" <= character < "\u1100" for character in text))

    def paragraph(
        self, text: str, size: float = 9, bold: bool = False, muted: bool = False, width: float = 0, align: str = "L"
    ) -> None:
        self.prepare_for([text])
        self.set_font("text", "B" if bold else "", size)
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
        self.prepare_for(cell for row in rows for cell in row)
        self.set_font("text", size=size)
        with self.table(
            col_widths=tuple(widths),
            text_align=("LEFT",) * (len(header) - numbers) + ("RIGHT",) * numbers,
            borders_layout="HORIZONTAL_LINES",
            headings_style=FontFace(emphasis="BOLD", fill_color=BAND),
            line_height=size * 0.5,
            padding=(0.8, 1.2),
        ) as table:
            for row in (header, *rows):
                table.row(row)
        self.ln(4)

    def finish(self) -> bytes:
        with self._fonts_folder:
            return bytes(self.output())
