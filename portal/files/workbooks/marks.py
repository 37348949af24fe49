"""What a workbook says about its cells beyond their values. Rows and columns are counted from 0."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from xml.parsers import expat

from portal.refusals import Refused

ERROR = "\0"
"""Starts the text of a cell that holds an error, such as #N/A, in place of a value."""
UNCALCULATED = ERROR + "uncalculated"

TOO_LARGE = "the workbook is too large to open; delete the cells far outside its table, or split it"

TOO_MANY_CELLS = "the workbook has more than {:,} cells; split it"

_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_SHOWN_IN_FORMAT = re.compile(r'"([^"]*)"|\\(.)|\[\$([^-\]]*)[^\]]*\]|[_*].|\[[^\]]*\]|([€£¥¢])')


class TooLarge(Refused):
    """The file stands for more rows or cells than this reading may take."""


@dataclass
class Marks:
    faulty: dict[tuple[int, int], str] = field(default_factory=dict)
    """The text that stands for each error or uncalculated formula."""
    percentages: set[tuple[int, int]] = field(default_factory=set)
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)
    """The first row, first column, last row and last column of each block."""
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    struck: set[tuple[int, int]] = field(default_factory=set)
    captions: dict[tuple[int, str], int] = field(default_factory=dict)
    """For each column and text that a number format shows beside its figures, such as kWh, the last row."""


@dataclass
class Worksheet:
    name: str
    is_hidden: bool
    rows: list[list[str]]
    """A block's value is repeated down its first column."""
    merged_across: dict[int, list[tuple[int, int]]]
    """By row number, the first and last place of each block."""
    hidden_rows: set[int]
    """The numbers of the filled ones, from 1."""
    hidden_columns: set[int]
    struck: dict[int, set[int]] = field(default_factory=dict)
    """By row number, the places of the filled cells that are struck out."""
    captions: dict[tuple[int, str], int] = field(default_factory=dict)


def is_percentage(number_format: str) -> bool:
    """Whether the format multiplies by 100. A quoted or escaped % is only text."""
    return "%" in _LITERAL_IN_FORMAT.sub("", number_format[:255])


def caption_of(number_format: str) -> str:
    """The words or the currency sign that the format shows with a positive number, if any."""
    parts = _SHOWN_IN_FORMAT.findall(number_format[:255].partition(";")[0])
    shown = "".join("".join(part) for part in parts).strip()
    return shown if re.search(r"[^\W\d]{2}|[€£¥¢₹]", shown) else ""


def walk_xml(
    xml: bytes,
    start: Callable[[str, dict[str, str]], None],
    end: Callable[[str], None] | None = None,
    text: Callable[[str], None] | None = None,
) -> None:
    """Calls back with elements' names as written, prefixes included."""

    def refuse_entity(*_: object) -> None:
        raise ValueError("A workbook declares no entities.")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.EntityDeclHandler = refuse_entity
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = text
    parser.Parse(xml, True)


@cache
def local(name: str) -> str:
    return name.rpartition(":")[2]
