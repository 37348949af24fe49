"""Finding a bank's header, and what each column means: by its name, or else by what it holds."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from portal import limits
from portal.files.columns import squashed
from portal.files.options import Options
from settlement.billing import currency
from settlement.billing.bank_files import words

_SPELLINGS = {meaning: [squashed(each) for each in headers.split(",")] for meaning, headers in words.HEADERS.items()}
_IN_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]")
_FIGURES = ("amount", "debit", "credit")


@dataclass
class Columns:
    row: int
    headers: Sequence[str]
    places: dict[str, int] = field(default_factory=dict)
    texts: list[int] = field(default_factory=list)
    """The places of those that make up the reference."""
    notes: list[int] = field(default_factory=list)
    """The places of further ones that say pending or returned on some row."""
    currency: str = ""
    """The one that a header or a title names."""
    title: str = ""
    """The text above the header."""
    twice: list[str] = field(default_factory=list)

    @property
    def free(self) -> list[int]:
        taken = {*self.places.values(), *self.texts, *self.notes}
        return [place for place, header in enumerate(self.headers) if header and place not in taken]

    @property
    def figures(self) -> list[int]:
        return [self.places[name] for name in _FIGURES if name in self.places]

    @property
    def merit(self) -> int:
        return len(self.places) + len(self.texts)

    @property
    def has_figures(self) -> bool:
        return "amount" in self.places or {"debit", "credit"} <= set(self.places)


def _name_of(header: str) -> str:
    """A date's format and a currency say nothing of the meaning, but "Amount (cents)" must not pass for "Amount"."""
    return squashed(currency.without_names(_IN_BRACKETS.sub("", header) if "date" in header.lower() else header))


def by_name(row: int, cells: Sequence[str], options: Options) -> Columns:
    columns = Columns(row, [cell[:200] for cell in cells[: limits.COLUMNS]])
    for name, wanted in options.column.items():
        for place in (place for place in columns.free if squashed(columns.headers[place]) == squashed(wanted)):
            if name == "reference":
                columns.texts.append(place)
            else:
                columns.places["status" if name == "bank_status" else name] = place
    names = {place: _name_of(columns.headers[place]) for place in columns.free}
    for meaning, spellings in _SPELLINGS.items():
        found = [place for spelling in spellings for place, name in names.items() if name == spelling]
        if found and meaning not in columns.places:
            columns.places[meaning] = found[0]
            if meaning in _FIGURES and len(found) > 1 and names[found[0]] == names[found[1]]:
                columns.twice.append(meaning)
    columns.texts = columns.texts or [place for place in columns.free if words.is_text_header(columns.headers[place])]
    columns.currency = currency.named_in(" ".join(columns.headers[place] for place in columns.figures))
    return columns


def by_content(columns: Columns, rows: Iterable[Sequence[str]]) -> None:
    """A column such as "Type" or "Details" can hold the direction, the status or the currency."""
    rows = list(rows)
    amounts = [row[columns.places["amount"]] for row in rows] if "amount" in columns.places else []
    is_unsigned = bool(amounts) and not any(re.search("[-−(]", text) for text in amounts)
    for place in [*columns.free, *columns.texts]:
        values = {row[place] for row in rows} - {""}
        is_text = place in columns.texts
        if not values:
            continue
        if all(map(words.is_only_a_sign, values)) and (is_unsigned or is_text):
            meaning = "direction"
        elif is_text:
            continue
        elif is_unsigned and -1 in map(words.sign_of, values):
            meaning = "direction"
        elif all(map(currency.is_name, values)) and not re.search("orig|instr|foreign", columns.headers[place].lower()):
            meaning = "currency"
        else:
            if {words.PENDING, words.RETURNED} & set(map(words.status_of, values)):
                columns.notes.append(place)
            continue
        if columns.places.setdefault(meaning, place) == place and is_text:
            columns.texts.remove(place)
