"""The fonts of statements and invoices, and which letters each has."""

from collections.abc import Set
from functools import cache
from importlib.resources import files

import pymupdf_fonts
import uharfbuzz

WIDE_FONT_PATH = str(files("noto_cjk_sans_jp_regular") / "NotoSansCJKjp-Regular.otf")
"""Chinese, Japanese and Korean. It is very large, and is loaded only for them."""

LATIN = frozenset(map(chr, [*range(0x20, 0x7F), *range(0xA1, 0xAD), *range(0xAE, 0x100)])) | frozenset("–—‘’“”−")


@cache
def world_font(is_bold: bool) -> bytes:
    """FiraGO: Latin, Greek, Cyrillic, Vietnamese, Arabic, Hebrew, Thai, Devanagari and Georgian."""
    return bytes(pymupdf_fonts.myfont("figbo" if is_bold else "figo"))


@cache
def latin_font(is_bold: bool) -> bytes:
    """The same font with only `LATIN`. Embedding the whole one takes longer than drawing a statement."""
    wanted = uharfbuzz.SubsetInput()
    wanted.unicode_set.update(map(ord, LATIN))
    wanted.layout_feature_tag_set.clear()
    return bytes(uharfbuzz.subset(uharfbuzz.Face(world_font(is_bold)), wanted).blob.data)


@cache
def world_letters() -> frozenset[str]:
    regular = set(uharfbuzz.Face(world_font(False)).unicodes)
    return frozenset(map(chr, regular.intersection(uharfbuzz.Face(world_font(True)).unicodes)))


@cache
def wide_letters() -> frozenset[str]:
    return frozenset(map(chr, uharfbuzz.Face(uharfbuzz.Blob.from_file_path(WIDE_FONT_PATH)).unicodes))


def has_letter(letter: str) -> bool:
    return letter in world_letters() or letter in wide_letters()


def _any_between(letters: Set[str], first: str, last: str) -> bool:
    return any(first <= letter <= last for letter in letters)


def needs_shaping(letters: Set[str]) -> bool:
    """Whether there are accents to place, letters to join or words that run from right to left."""
    ranges = (("\u0300", "\u036f"), ("\u0590", "\u11ff"), ("\ufb1d", "\ufefc"))
    return any(_any_between(letters, first, last) for first, last in ranges)


def script_of(letters: Set[str]) -> str | None:
    """Left to guess, the shaper goes by a line's first letter, and would misplace these scripts' vowels after Latin."""
    if _any_between(letters, "\u0590", "\u08ff"):  # Hebrew and Arabic are shaped as runs of their own.
        return None
    if _any_between(letters, "\u0900", "\u097f"):
        return "Deva"
    return "Thai" if _any_between(letters, "\u0e00", "\u0e7f") else None
