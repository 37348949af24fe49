"""A frame is the text of each column, with one entry for each row to be made."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress
from operator import itemgetter

from portal.files.grids import Line
from portal.files.writer import unguarded

_ODD_SPACES = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": None, "\ufeff": None})
_NO_FIGURE = {"", "-", "--", "–", "—", "?", "n/a", "na", "n/e", "nan", "null", "none", "missing", "no data"}


def is_no_figure(text: str) -> bool:
    """Whether the cell is empty, or says that it has nothing."""
    return text.lower() in _NO_FIGURE


def cleaned(text: str) -> str:
    return unguarded((text if text.isascii() else text.translate(_ODD_SPACES)).strip())


class _CleanTexts(dict[str, str]):
    """Each distinct text is cleaned once, and equal ones share a string, which keeps a large file small."""

    def __missing__(self, text: str) -> str:
        clean = self[text] = cleaned(text)
        return clean


@dataclass
class Frame:
    lines: list[int] = field(default_factory=list)
    cells: dict[str, list[str]] = field(default_factory=dict)
    clean: _CleanTexts = field(default_factory=_CleanTexts)

    def extend(self, places: dict[str, int], lines: Sequence[Line]) -> None:
        """A column that only some sheets have is empty on the others' rows."""
        rows = list(map(itemgetter(1), lines))
        for name in places:
            if name not in self.cells:
                self.cells[name] = [""] * len(self.lines)
        for name, texts in self.cells.items():
            own = map(itemgetter(places[name]), rows) if name in places else [""] * len(rows)
            texts.extend(map(self.clean.__getitem__, own))
        self.lines += map(itemgetter(0), lines)

    def fill(self, name: str, text: str, first: int = 0) -> None:
        """Puts the text in the column's empty cells, from this row on."""
        texts = self.cells.setdefault(name, [""] * len(self.lines))
        texts[first:] = [own or text for own in texts[first:]]

    def keep(self, wanted: Sequence[bool]) -> int:
        """Returns how many rows were dropped."""
        self.lines = list(compress(self.lines, wanted))
        self.cells = {name: list(compress(texts, wanted)) for name, texts in self.cells.items()}
        return len(wanted) - len(self.lines)

    def distinct(self, name: str) -> set[str]:
        return set(self.cells.get(name, ())) - {""}

    def line_of(self, name: str, text: str) -> int:
        return self.lines[self.cells[name].index(text)]
