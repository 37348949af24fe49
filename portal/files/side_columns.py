"""Columns that are not the sheet's own, and cells that are struck out. Either can change what a row means."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from operator import itemgetter

from portal import currency
from portal.files import header_words as words
from portal.files.columns import squashed
from portal.files.frames import cleaned, is_no_figure
from portal.files.grids import Grid, Line
from portal.files.headers import Header
from portal.files.options import FLAG_CHOICES, Question
from portal.files.table import Reading, rows_named
from portal.refusals import quoted

FOREIGN_MONEY = re.compile(
    r"[€£¥₹]|(?<![A-Za-z])(EUR|GBP|CAD|MXN|AUD|NZD|JPY|CHF|CNY|INR|BRL|SEK|NOK|DKK|PLN|ZAR|(?:C|CA|A|AU|NZ|MX|R)\$)"
    r"(?![A-Za-z])|(?i:\b(euros|pesos|sterling|pence|(canadian|australian) dollars)\b)"
)
_MOST_QUESTIONS = 10
_ZERO = re.compile(r"[-+]?[0.,]*")


class _Kind(Enum):
    QUALITY = auto()
    DIRECTION = auto()
    CURRENCY = auto()
    MULTIPLIER = auto()
    YES_IS_GOOD = auto()
    YES_IS_BAD = auto()
    YES_IS_ESTIMATED = auto()
    OTHER = auto()


class _Verdict(Enum):
    READ = auto()
    ESTIMATED = auto()
    MISSING = auto()
    MISSING_IF_ZERO = auto()
    SKIP = auto()
    NEGATE = auto()
    FOREIGN = auto()
    DOUBTFUL = auto()
    UNKNOWN = auto()


_SETTLED = {
    _Verdict.ESTIMATED: "such figures were read like the others",
    _Verdict.MISSING: "such figures were passed over",
    _Verdict.SKIP: "such figures were passed over",
    _Verdict.NEGATE: "such figures took the opposite sign",
}
_OF = r"(?:is|data|read|reading|meter|bid|offer|row|record|interval|value|flow|energy|price)*"
_KINDS = {
    kind: re.compile(rf"{_OF}(?:{pattern})(?:flag|code|method|indicator|type|id)?")
    for kind, pattern in {
        _Kind.QUALITY: ".*quality.*|.*status|qual|qc|q|state|validity|validation|condition|vee|flags?|read(ing)?type",
        _Kind.DIRECTION: "direction|flow|channel|register|side|buysell|importexport|deliveredreceived",
        _Kind.CURRENCY: "currency|ccy|curr",
        _Kind.MULTIPLIER: "multiplier|constant|scale|scalefactor|scalingfactor",
        _Kind.YES_IS_GOOD: "valid|validated|active|ok|good|include|approved|enabled",
        _Kind.YES_IS_BAD: "missing|invalid|bad|void|cancell?ed|deleted|withdrawn|exclude|excluded",
        _Kind.YES_IS_ESTIMATED: "estimated?|substituted",
    }.items()
}
_PLAIN_WORDS = {
    _Verdict.MISSING: "missing nodata noreading noread notavailable null invalid",
    _Verdict.SKIP: "cancelled canceled withdrawn void voided deleted rejected superseded inactive",
    _Verdict.ESTIMATED: "estimated estimate substituted interpolated",
}
_CODES = {
    _Verdict.READ: "a act actual ok good valid validated verified v f final measured metered real normal raw active "
    "accepted approved submitted confirmed clean cleared awarded new open firm complete current matched",
    _Verdict.MISSING: "miss bad error failed na none",
    _Verdict.ESTIMATED: "e est s sub substitute edited manual calculated provisional preliminary",
    _Verdict.MISSING_IF_ZERO: "m n x",
    _Verdict.DOUBTFUL: "draft pending hold onhold suspect questionable expired test",
}
_ANYWHERE = {word: verdict for verdict, listed in _PLAIN_WORDS.items() for word in listed.split()}
_AS_QUALITY = _ANYWHERE | {word: verdict for verdict, listed in _CODES.items() for word in listed.split()}
_FLOWS = {"delivered", "received", "import", "export", "consumption", "generation", "buy", "sell"}
_RIVAL = re.compile(
    r"\b(net|gross|generation|generated|consumption|exports?|exported|imports?|delivered|received|solar)\b"
)


def _kind_of(title: str) -> _Kind:
    return next((kind for kind, pattern in _KINDS.items() if pattern.fullmatch(squashed(title))), _Kind.OTHER)


def is_side_column(title: str) -> bool:
    return _kind_of(title) is not _Kind.OTHER


def foreign_money(text: str) -> str:
    """A currency that the text names and that is not the market's, if there is one."""
    found = FOREIGN_MONEY.search(currency.as_declared(text))
    return found[0] if found else currency.other_dollar(text)


def _is_own_currency(text: str) -> bool:
    if currency.code() != currency.DEFAULT:
        return currency.as_declared(text) == "$"
    return not foreign_money(text) and squashed(text) in ("", "us", "usd", "dollar", "dollars", "usdollars")


def _meaning(kind: _Kind, text: str) -> _Verdict:
    word = squashed(text)
    is_yes = word in ("y", "yes", "true", "1", "x")
    is_no = word in ("n", "no", "false", "0")
    match kind:
        case _ if not text:
            return _Verdict.READ
        case _Kind.QUALITY if re.fullmatch(r"(data|read|reading|value)?missing(data|read|reading|value)?", word):
            return _Verdict.MISSING
        case _Kind.QUALITY:
            return _AS_QUALITY.get(re.sub(r"^([esf])\d\d$", r"\1", word), _Verdict.UNKNOWN)
        case _Kind.CURRENCY:
            return _Verdict.READ if _is_own_currency(text) else _Verdict.FOREIGN
        case _Kind.MULTIPLIER:
            return _Verdict.READ if re.fullmatch(r"1([.,]0{1,2})?", text) else _Verdict.FOREIGN
        case _Kind.YES_IS_GOOD | _Kind.YES_IS_BAD if is_yes or is_no:
            return _Verdict.READ if is_yes == (kind is _Kind.YES_IS_GOOD) else _Verdict.MISSING
        case _Kind.YES_IS_ESTIMATED if is_yes or is_no:
            return _Verdict.ESTIMATED if is_yes else _Verdict.READ
        case _Kind.OTHER if re.fullmatch(r"\S{1,3}( ?/ ?[kM]Wh?)?", text) and foreign_money(text):
            return _Verdict.FOREIGN
        case _Kind.OTHER if word not in _ANYWHERE and re.search(r"(?i)\b(missing|cancell?ed|withdrawn)\b", text):
            return _Verdict.DOUBTFUL
        case _Kind.OTHER:
            return _ANYWHERE.get(word, _Verdict.UNKNOWN if word in _FLOWS else _Verdict.READ)
    return _Verdict.UNKNOWN


@dataclass
class _Side:
    title: str
    kind: _Kind
    figures: Sequence[int]
    """The places of the figures that it speaks of."""
    is_for_whole_row: bool
    verdicts: dict[str, _Verdict] = field(default_factory=dict)
    found: dict[tuple[_Verdict, str], list[int]] = field(default_factory=lambda: defaultdict(list))
    by_series: set[tuple[tuple[str, ...], str]] = field(default_factory=set)
    """Its texts for each resource, or whatever else is followed through time."""

    @property
    def varies(self) -> bool:
        """If not, it only describes each resource, as a column of kinds does."""
        return len({series for series, _ in self.by_series}) < len(self.by_series)


def _is_zone(text: str) -> bool:
    """A column of words such as "Pacific" or "CT" more likely names regions or kinds of unit."""
    names = words.zones_stated(text[:100]) if text.lower().endswith(" time") else {text}
    is_clear = bool(words.zones_stated(text[:100]) or re.fullmatch(r"[-+]\d\d:\d\d", text))
    return is_clear and all(map(words.zone_named, names))


def take_helpers_by_their_values(header: Header, sample: Sequence[Line]) -> None:
    """A column that holds nothing but time zones, or units, is known by them, whatever its header."""
    for place in list(header.unknown):
        texts = {cleaned(cells[place]) for _, cells in sample} - {""}
        if not texts:
            continue
        if words.ZONE not in header.places and all(map(_is_zone, texts)):
            header.take(words.ZONE, place)
        elif words.UNIT not in header.places and all(map(words.unit_named, texts)):
            header.take(words.UNIT, place)


class Sifting:
    """Obeys what one sheet's side columns and struck cells plainly say, and asks about the rest."""

    def __init__(self, reading: Reading, grid: Grid, header: Header) -> None:
        self.reading = reading
        self.grid = grid
        self.header = header
        layout = reading.layout
        self.figures = header.places_of(layout.figure)
        self.has_money = any(getattr(column, "unit", "").startswith("$") for column in layout.columns)
        self.series = [header.places[name] for name in reading.series_columns if name in header.places]
        self.struck: list[int] = []
        self.sides: dict[int, _Side] = {}
        self.rivals: list[int] = []
        self.differing: set[int] = set()
        if not (reading.is_own_export or layout.to_grids):
            sides = {place: self._side(title) for place, title in header.unknown.items()}
            self.sides = {
                place: side for place, side in sides.items() if layout.calendar or side.kind is _Kind.CURRENCY
            }
            self.rivals = [place for place, title in header.unknown.items() if self._is_rival(title)]

    @property
    def heeded(self) -> list[int]:
        return [place for place, side in self.sides.items() if side.kind is not _Kind.OTHER]

    def _side(self, title: str) -> _Side:
        """In a wide file, one such as "Quality 7" speaks only of that hour or name."""
        for (label, _), place in self.header.across.items():
            rest, count = re.subn(rf"(?<!\d)(he ?)?0?{re.escape(str(label))}(?!\d)", "", title, flags=re.IGNORECASE)
            if count and is_side_column(rest):
                return _Side(title, _kind_of(rest), [place], is_for_whole_row=False)
        return _Side(title, _kind_of(title), self.figures, is_for_whole_row=True)

    def _is_rival(self, title: str) -> bool:
        """Whether it may be the figure, or part of it, rather than the column that was taken."""
        layout, header = self.reading.layout, self.header
        if not (layout.calendar and layout.quantity) or layout.figure not in header.places:
            return False
        rest = words.split_unit(title)[0]
        said = set(_RIVAL.findall(rest))
        if not said or squashed(words.without_fillers(_RIVAL.sub("", rest))) not in words.QUANTITY_WORDS:
            return False
        taken = header.texts[header.places[layout.figure]].lower().replace("_", " ")
        if layout.figure in self.reading.options.column or "net" in _RIVAL.findall(taken):
            return False
        return "net" in said or (layout.is_continuous and squashed(taken) != layout.figure)

    def kept(self, batch: list[Line]) -> list[Line]:
        if self.grid.struck:
            batch = [line for line in batch if self._survives_striking(*line)]
        for place in self.rivals:
            if any(_differs(cells[place], cells[self.figures[0]], self.header.unknown[place]) for _, cells in batch):
                self.differing.add(place)
        for place, side in self.sides.items():
            texts = set(map(itemgetter(place), map(itemgetter(1), batch)))
            verdicts = {text: self._verdict(side, cleaned(text)) for text in texts}
            is_plain = set(verdicts.values()) == {_Verdict.READ}
            if side.kind is not _Kind.OTHER or not is_plain:
                side.by_series |= {(tuple(cells[each] for each in self.series), cells[place]) for _, cells in batch}
            if not is_plain:
                batch = [line for line in batch if self._survives(side, verdicts[line[1][place]], place, line)]
        return batch

    def _survives_striking(self, number: int, cells: list[str]) -> bool:
        struck = set(self.grid.struck.get(number, ()))
        in_row = struck.intersection(self.header.places.values())
        across = struck.intersection(self.header.across.values())
        if in_row or across:
            self.struck.append(number)
        if self.reading.options.struck != "skip":
            return True
        for place in across:
            cells[place] = ""
        return not in_row

    def _verdict(self, side: _Side, text: str) -> _Verdict:
        if side.kind is _Kind.OTHER and (len(text) > 20 or text[:1].isdigit()):
            return _Verdict.READ
        if text not in side.verdicts:
            answer = self.reading.options.flag.get(text.casefold())
            verdict = _Verdict[answer.upper()] if answer else _meaning(side.kind, text)
            if verdict is _Verdict.FOREIGN and side.kind is not _Kind.MULTIPLIER and not self.has_money:
                verdict = _Verdict.READ
            side.verdicts[text] = verdict
        return side.verdicts[text]

    def _survives(self, side: _Side, verdict: _Verdict, place: int, line: Line) -> bool:
        number, cells = line
        if verdict is _Verdict.READ:
            return True
        if verdict is _Verdict.MISSING_IF_ZERO and all(_is_zero(cells[each]) for each in side.figures):
            verdict = _Verdict.MISSING if self.reading.layout.is_continuous else verdict
        side.found[verdict, cleaned(cells[place])].append(number)
        if verdict is _Verdict.NEGATE:
            for each in side.figures:
                cells[each] = _negated(cleaned(cells[each]))
        elif verdict in (_Verdict.MISSING, _Verdict.SKIP):
            # A missing reading keeps its place in time, so that its neighbours keep theirs.
            is_continuous = self.reading.layout.is_continuous and verdict is _Verdict.MISSING
            if side.is_for_whole_row and not is_continuous:
                return False
            for each in side.figures:
                cells[each] = ""
        return True

    def conclude(self) -> None:
        reading = self.reading
        if self.struck and not reading.options.struck:
            reading.ask("struck", self.struck[0], "row", f"cells are struck out in {rows_named(self.struck)}")
        elif self.struck:
            fate = "passed over" if reading.options.struck == "skip" else "read"
            reading.remark(self.struck[0], "row", f"what is struck out in {rows_named(self.struck)} was {fate}")
        if self.differing:
            self._ask_which_figure()
        for side in self.sides.values():
            if side.kind is not _Kind.OTHER:  # Such as "Cumulative" under "Read type".
                reading.notes += list(side.verdicts)[:_MOST_QUESTIONS]
            for (verdict, text), lines in list(side.found.items())[:_MOST_QUESTIONS]:
                self._report(side, verdict, text, lines)
            is_open = any(each not in _SETTLED for each, _ in list(side.found)[_MOST_QUESTIONS:])
            if is_open and (side.varies or any(each is not _Verdict.UNKNOWN for each, _ in side.found)):
                reading.refuse(self.header.row, side.title, "holds too many different flags; remove the column")

    def _ask_which_figure(self) -> None:
        name = self.reading.layout.figure
        titles = [self.header.texts[place] for place in sorted({*self.figures, *self.rivals})]
        question = Question(f"column.{name}", f"Which column holds the net {name}?", [(each, each) for each in titles])
        cause = f"{' and '.join(map(quoted, titles))} differ, and only the net figure counts"
        self.reading.ask_own(question, self.header.row, name, cause)

    def _report(self, side: _Side, verdict: _Verdict, text: str, lines: list[int]) -> None:
        said = f"{quoted(side.title)} says {quoted(text)} in {rows_named(lines)}"
        outcomes = dict(_SETTLED)
        if verdict is _Verdict.UNKNOWN and not side.varies:
            outcomes[verdict] = "it never changes through time, so they were read as they are"
        if verdict in outcomes:
            self.reading.remark(lines[0], side.title, f"{said}; {outcomes[verdict]}")
            return
        may_be_negative = getattr(self.reading.layout.column(self.reading.layout.figure), "least", 0) < 0
        choices = [each for each in FLAG_CHOICES.items() if each[0] != "negate" or may_be_negative]
        if verdict is _Verdict.FOREIGN:
            own_money = currency.name_of(currency.code())
            way_out = "multiply the figures out" if side.kind is _Kind.MULTIPLIER else f"convert them to {own_money}"
            said = f"{said}, and nothing is converted; {way_out}, or if that is done"
        question = Question(f"flag.{text}", f"What of the rows whose {side.title} is {text}?", choices)
        self.reading.ask_own(question, lines[0], side.title, said)


def _is_zero(text: str) -> bool:
    return is_no_figure(bare := cleaned(text)) or bool(_ZERO.fullmatch(bare))


def _differs(rival: str, taken: str, title: str) -> bool:
    """A net figure matters where it is another; a second flow matters wherever it is not nil."""
    return cleaned(rival) not in ("", cleaned(taken)) if "net" in title.lower() else not _is_zero(rival)


def _negated(text: str) -> str:
    if _is_zero(text):
        return text
    if text.startswith("("):
        return text.strip("()")
    return text.strip("-−") if text.strip("-−") != text else f"-{text.removeprefix('+')}"
