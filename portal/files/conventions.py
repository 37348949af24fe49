"""How one file writes its numbers and dates. A value that could mean two things is decided by the others."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal

from portal.currency import as_declared
from portal.refusals import quoted


class BadCell(ValueError):
    pass


class AmbiguousCell(BadCell):
    """It has two readings, and the named option would choose between them."""

    def __init__(self, message: str, option: str) -> None:
        super().__init__(message)
        self.option = option


_LIKE_THOUSANDS = re.compile(r"-?\d{1,3}\.\d{3}")
_SPACED_GROUPS = re.compile(r"[1-9]\d{0,2}([ '’]\d{3})+([.,]\d*)?")
_SIGNED = re.compile(
    r"([-+]?) ?(?:US\$|\$|USD)? ?([-+]?)([\d.,][\d.,'’ ]*?)((?:[eE][-+]?\d{1,2})?) ?(?:\$|USD)?(-?)", re.ASCII
)
_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_STYLES = {
    ".": re.compile(r"(\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?|\.\d+"),
    ",": re.compile(r"(\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d+)?|,\d+"),
}
_PLAIN = re.compile(r"\d{1,20}(\.(\d\d?|\d{4,20}))?", re.ASCII)
_WITH_POINT = re.compile(r"\d{1,20}\.\d{3}", re.ASCII)
_POINT = frozenset(".")
_OTHER_MARK = {".": ",", ",": "."}


def _parts(text: str) -> tuple[bool, str, str]:
    """Whether it is negative, its digits with their marks, and its exponent."""
    bracketed = text.startswith("(") and text.endswith(")")
    bare = (text[1:-1] if bracketed else text).replace("−", "-").replace("–", "-")
    match = _SIGNED.fullmatch(as_declared(bare[:100]))
    if not match or len(signs := match[1] + match[2] + match[5] + "-" * bracketed) > 1 or len(text) > 100:
        raise BadCell(f"{quoted(text)} is not a number")
    digits = re.sub("[ '’]", "", match[3]) if _SPACED_GROUPS.fullmatch(match[3]) else match[3]
    return signs == "-", digits, match[4]


def _only_mark(digits: str) -> str | None:
    marks = [mark for mark, style in _STYLES.items() if style.fullmatch(digits)]
    return marks[0] if len(marks) == 1 else None


def decimal_marks(texts: Iterable[str], least_decimals: int = 0) -> frozenset[str]:
    """The decimal marks that these cells use beyond doubt."""
    marks = set()
    for text in texts:
        if "," not in text and ("." in marks or "." not in text) and text.count(".") < 2:
            continue  # It could add nothing.
        try:
            digits = _parts(text)[1]
        except BadCell:
            continue
        if (mark := _only_mark(digits)) and len(digits.partition(mark)[2]) >= least_decimals:
            marks.add(mark)
    return frozenset(marks)


_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_MIDNIGHT = re.compile(r"[ T,]+(0?0:00(:00(\.0+)?)?(Z|[-+]\d\d:?\d\d)?|12:00(:00)? ?AM)$", re.IGNORECASE)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)", re.ASCII)
_DAY = r"(?P<day>\d\d?)(st|nd|rd|th)?"
_MONTH = r"(?P<month>[a-z]{3,9})"
_NAMED = [
    re.compile(rf"{first}[-/., ]*{second}[-/., ]+(?P<year>\d{{4}}|\d\d)", re.ASCII)
    for first, second in ((_DAY, _MONTH), (_MONTH, _DAY))
]
_SERIAL = re.compile(r"([2-7]\d{4})(\.0+)?", re.ASCII)
_SCIENTIFIC = re.compile(r"\d(\.\d{1,17})?e\+?0?\d", re.ASCII | re.IGNORECASE)
_SERIAL_ZERO = date(1899, 12, 30)


def without_exponent(text: str) -> str:
    """Some programs save every number like 4E+00, even an hour or a date."""
    return f"{Decimal(text).normalize():f}" if _SCIENTIFIC.fullmatch(text) else text


def _bare_date(text: str) -> str:
    return without_exponent(_WEEKDAY.sub("", _MIDNIGHT.sub("", text[:100])).lower())


def has_order(text: str) -> bool:
    """Whether the date is written with its day and month as numbers before its year."""
    return bool(_YEAR_LAST.fullmatch(_bare_date(text)))


def date_orders(texts: Iterable[str]) -> frozenset[str]:
    """Which of "day" and "month" these cells put first beyond doubt."""
    matches = [match for text in texts if (match := _YEAR_LAST.fullmatch(_bare_date(text)))]
    return frozenset(
        "day" if int(match[1]) > 12 else "month" for match in matches if (int(match[1]) > 12) != (int(match[3]) > 12)
    )


def _year(text: str) -> int:
    return int(text) if len(text) == 4 else int(text) + (2000 if int(text) < 69 else 1900)


@dataclass(frozen=True, slots=True)
class Conventions:
    delimiter: str = ","
    marks: frozenset[str] = frozenset()
    has_long_comma_decimals: bool = False
    """This column has a value such as 0,975, so 1,250 is one of a kind with it."""
    orders: frozenset[str] = frozenset()

    def number(self, text: str) -> Decimal:
        if _PLAIN.fullmatch(text) or (self.marks == _POINT and _WITH_POINT.fullmatch(text)):
            return Decimal(text)
        negative, digits, exponent = _parts(text)
        either = _EITHER.fullmatch(digits)
        mark = self._decide(either[1], digits) if either else "." if digits.isdigit() else _only_mark(digits)
        if mark is None:
            raise BadCell(f"{quoted(text)} is not a number")
        value = Decimal(digits.replace(_OTHER_MARK[mark], "").replace(mark, ".") + exponent)
        return -value if negative else value

    def _decide(self, written: str, digits: str) -> str:
        if self.marks == {"."} or (not self.marks and self.delimiter in (",", "\t" if written == "." else ",")):
            return "."
        if self.marks == {","} and (written == "." or self.has_long_comma_decimals):
            return ","
        whole = digits.replace(written, "")
        raise AmbiguousCell(
            f"'{digits}' could be {whole} or {digits.replace(',', '.')}; write {whole}, or {digits}0 for the decimal",
            "decimal_mark",
        )

    def day(self, text: str) -> date:
        try:
            return self._date(_bare_date(text))
        except BadCell:
            raise
        except ValueError:
            raise BadCell(f"{quoted(text)} is not a date; write it like 2006-07-24") from None

    def _date(self, text: str) -> date:
        if match := _YEAR_FIRST.fullmatch(text):
            return date(*(int(part) for part in match.groups() if part))
        if match := _SERIAL.fullmatch(text):
            return _SERIAL_ZERO + timedelta(int(match[1]))
        if match := _YEAR_LAST.fullmatch(text):
            first, second, year = int(match[1]), int(match[3]), _year(match[4])
            orders = self.orders or ({"day"} if match[2] == "." else set())
            if max(first, second) <= 12 and first != second and len(orders) != 1:
                raise AmbiguousCell(
                    f"'{text}' is ambiguous: day and month could be either way round; write "
                    f"{date(year, first, second)} or {date(year, second, first)}",
                    "date_order",
                )
            day_first = first > 12 or (second <= 12 and "day" in orders)
            return date(year, second, first) if day_first else date(year, first, second)
        for pattern in _NAMED:
            if match := pattern.fullmatch(text):
                month = [name.startswith(match["month"]) for name in _MONTHS].index(True) + 1
                return date(_year(match["year"]), month, int(match["day"]))
        raise ValueError(text)


def as_text(value: object) -> str:
    """A typed value, spelled so that no convention of the file can change its meaning."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, (float, Decimal)):
        text = str(value).removesuffix(".0")
        return text + "0" if _LIKE_THOUSANDS.fullmatch(text) else text
    if isinstance(value, datetime):
        return value.isoformat(" ") if value.time() != time() else value.date().isoformat()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds()) // 60, 60))
    return str(value)
