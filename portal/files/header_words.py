"""What the words of a header say: a unit, or that the column holds time stamps, and of what kind."""

import re
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from decimal import Decimal
from zoneinfo import ZoneInfo

from portal.currency import as_declared

START = "time stamp of the start"
END = "time stamp of the end"
STAMP = "time stamp"
REPEATED = "repeated-hour flag"
LENGTH = "length in minutes"
UNIT = "unit of the figure"
KIND = "kind of row"
ZONE = "time zone"
PERIOD = "period of the day"
"""These name the columns of a file that help to read the others, and are not kept."""

HELPERS = {
    REPEATED: ("DST flag", "Repeated hour flag", "Repeated hour", "Repeat hour flag"),
    LENGTH: ("Interval minutes", "Interval length"),
    UNIT: ("UOM", "Unit of measure", "Units", "Unit", "Unit of measurement", "Unit type"),
    ZONE: ("Time zone", "TZ", "UTC offset", "GMT offset", "Time zone offset", "TZ offset", "Time zone name"),
}


def unit_column(name: str) -> str:
    """The helper that gives, row by row, the unit of this column."""
    return f"unit of {name}"


@dataclass(frozen=True)
class Unit:
    name: str
    scale: Decimal
    """What one of it is in MW, MWh, or dollars for each of those."""

    @property
    def is_energy(self) -> bool:
        return self.name.endswith("Wh") and not self.is_price

    @property
    def is_price(self) -> bool:
        return "/" in self.name


_SCALES = {"MW": "1", "MWh": "1", "kW": "0.001", "kWh": "0.001", "Wh": "0.000001", "GWh": "1000"}
_SCALES |= {"$/MW": "1", "$/MWh": "1", "$/kW": "1000", "$/kWh": "1000", "¢/kWh": "10"}
UNITS = {name.lower(): Unit(name, Decimal(scale)) for name, scale in _SCALES.items()}
_UNIT_WORD = re.compile(
    r"(?<![a-z])(?:(?:(?P<dollars>us\$|\$|usd|dollars)|(?P<cents>¢|cents?|ct?)) ?(?:/|per) ?)?"
    r"(?P<unit>[km]wh?|g?wh)(?![a-z])(?! ?/)"
)
QUANTITY_WORDS = {
    *("", "value", "quantity", "qty", "volume", "reading", "read", "usage", "consumption"),
    *("energy", "power", "demand", "load", "output", "generation", "capacity"),
    *("delivered", "received", "schedule", "bid", "offer", "requirement"),
}
_FILLERS = re.compile(r"\b(in|avg|average|net|metered|meter|interval|scheduled|actual)\b")


def split_unit(header: str) -> tuple[str, Unit | None]:
    """The other words and the unit of "Energy (kWh)". Of two units, as in "mwh (kWh)", the last counts."""
    text = as_declared(header).lower().replace("_", " ").replace("k wh", "kwh")
    matches = list(_UNIT_WORD.finditer(text))
    if not matches:
        return text, None
    last = matches[-1]
    unit = _unit_of(last)
    return (text[: last.start()] + " " + text[last.end() :], unit) if unit else (text, None)


def _unit_of(match: re.Match[str]) -> Unit | None:
    return UNITS.get(("$/" if match["dollars"] else "¢/" if match["cents"] else "") + match["unit"])


def unit_named(text: str) -> Unit | None:
    """The unit, if the text is one and no more, as "(kWh)" is."""
    rest, unit = split_unit(_spelled_short(text))
    return None if any(map(str.isalnum, rest)) else unit


_SIZE = re.compile(r"(?<![\w/:.,-])(?!(19|20)\d\d\b)\d[\d,.]*[ -]?$")
_RATE = re.compile(r"(/|\bper) ?$")
_LONG_UNIT = re.compile(r"\b(?:(k)ilo|(m)ega|(g)iga)?[ -]?watts?(?:[ -]?(h)ours?)?\b")


def _spelled_short(text: str) -> str:
    return _LONG_UNIT.sub(r" \1\2\3w\4", text.lower().replace("_", " "))


def units_stated(sentence: str, with_amounts: bool = False) -> set[Unit]:
    """Those that a sentence names. "The 300 MW unit" and "per MWh" name none, and "12 kWh" only as an amount."""
    text = _spelled_short(sentence)
    found = set()
    for match in _UNIT_WORD.finditer(text):
        before = text[: match.start()]
        unit = None if _RATE.search(before) else _unit_of(match)
        if unit and (not _SIZE.search(before) or (with_amounts and unit.is_energy)):
            found.add(unit)
    return found


def without_fillers(words: str) -> str:
    return _FILLERS.sub("", words)


_OFFSETS = {"z": 0, "utc": 0, "gmt": 0, "edt": -4, "est": -5, "cdt": -5, "cst": -6}
_OFFSETS |= {"mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "cet": 1, "cest": 2}
_OFFSETS |= {"akst": -9, "akdt": -8, "hst": -10, "bst": 1, "aest": 10, "aedt": 11}
_PREVAILING = {
    "America/Los_Angeles": ("pt", "ppt", "pacific"),
    "America/Denver": ("mt", "mpt", "mountain"),
    "America/Chicago": ("ct", "cpt", "central"),
    "America/New_York": ("et", "ept", "eastern"),
}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])(\d\d?):?(\d\d)?", re.ASCII)
_ZONE_IN_HEADER = re.compile(r"(?i:utc|gmt) ?[-+]\d\d?(?::?\d\d)?|\b(?!Date|Time|Day)[A-Z][A-Za-z]+/[A-Z][A-Za-z_]+")


def zone_named(text: str) -> tzinfo | None:
    """The zone that "UTC", "PDT", "-07:00", "EPT" or "America/Denver" names."""
    word = text.lower()
    if word in _OFFSETS:
        return timezone(timedelta(hours=_OFFSETS[word]))
    if (match := _OFFSET.fullmatch(word)) and int(match[2]) <= 14:
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    name = next((name for name, words in _PREVAILING.items() if word in words), text if "/" in text else "")
    try:
        return ZoneInfo(name) if name else None
    except (KeyError, ValueError, OSError):
        return None


_REGION = r"(?P<region>pacific|mountain|central|eastern)"
_ZONE_IN_WORDS = re.compile(
    rf"\b{_REGION}(?: (?P<kind>standard|daylight|prevailing))?(?: savings?)?(?: time\b|(?<=standard)|(?<=prevailing))",
    re.IGNORECASE,
)
_ZONE_IN_SHORT = re.compile(
    r"\b(?i:utc|gmt)(?: ?[-+]\d\d?(?::?\d\d)?)?(?!\w)|\b(?:[PMCE][SDP]T|CES?T|AK[SD]T|HST|BST|AE[SD]T)\b"
    r"|\b(?:America|US|Europe|Asia|Australia|Pacific|Etc)/[A-Z][\w+-]+"
)
_UNIVERSAL = re.compile(r"(coordinated )?universal time|greenwich mean time|zulu", re.IGNORECASE)
_MOMENT = re.compile(r"\d:\d\d(:\d\d)? ?([ap]m)?[ |(]*$", re.IGNORECASE)


def zones_stated(sentence: str) -> set[str]:
    """The zones that a sentence names, for `zone_named`. One that follows a time of day is only that time's."""
    text = _UNIVERSAL.sub("UTC", sentence.replace("−", "-"))
    if re.search(r"time|hour|tz", text, re.IGNORECASE):
        text = re.sub(r"\b[pmce][sd]t\b(?!\.)", lambda match: match[0].upper(), text)
    found = {match[0] for match in _ZONE_IN_SHORT.finditer(text) if not _MOMENT.search(text[: match.start()])}
    for match in _ZONE_IN_WORDS.finditer(text):
        if not _MOMENT.search(text[: match.start()]):
            found.add(f"{match['region'][0]}{(match['kind'] or 'p')[0]}T".upper())
    if re.search(r"time|hour", text, re.IGNORECASE):
        found |= {f"{letter}PT" for letter in re.findall(r"(?:\bin |\(|[:|] ?)([PMCE])T\b", text)}
    if labelled := re.search(rf"time ?zone[ :|=]*(?:is )?{_REGION}\s*$", text, re.IGNORECASE):
        found.add(f"{labelled['region'][0].upper()}PT")
    for letter in "PMCE":
        standard, daylight, prevailing = (f"{letter}{kind}T" for kind in "SDP")
        if {standard, daylight} <= found:
            found = found - {standard, daylight} | {prevailing}
        elif found & {standard, daylight}:
            found.discard(prevailing)
    return {name for name in found if zone_named(name)}


_STARTS = "start|starting|begin|beginning|from|hb"
_ENDS = "end|ending|to|until|he"
_TIMES = "interval|period|timestamp|datetime|time|stamp|hour|hr"
_OTHERS = "date|local|market|prevailing|at|of|in|read|reading|delivery|dt|ts"
_ZONES = "|".join([*_OFFSETS, *(word for words in _PREVAILING.values() for word in words)])
_WORD = re.compile("|".join(sorted(f"{_STARTS}|{_ENDS}|{_TIMES}|{_OTHERS}|{_ZONES}".split("|"), key=len, reverse=True)))


@dataclass(frozen=True)
class TimeHeader:
    role: str = STAMP
    zone: tzinfo | None = None
    is_hourly: bool = False
    """It names hours, as "Hour beginning" does, so each row is an hour long."""


def time_header(header: str) -> TimeHeader | None:
    """Every word must be known, so that "Last updated time" is not taken for the time of a reading."""
    zone = None
    if (named := _ZONE_IN_HEADER.search(header)) and (zone := zone_named(named[0])):
        header = header.replace(named[0], "")
    words = []
    for part in re.findall(r"[^\W_]+", header.lower()):
        found = _WORD.findall(part)
        if "".join(found) != part:
            return None
        words += found
    if "he" in words and _has(words, "from|start|to|until|end"):
        return None  # "From HE" and "To HE" are the ends of a range of hours, and no instants.
    zone = zone or next(filter(None, map(zone_named, words)), None)
    is_start = _has(words, _STARTS)
    is_end = _has(words, _ENDS)
    is_hourly = _has(words, "hour|hr|hb|he")
    if is_start != is_end:
        return TimeHeader(START if is_start else END, zone, is_hourly)
    if not is_start and (_has(words, "timestamp|datetime|time") or (zone and _has(words, _TIMES))):
        return TimeHeader(STAMP, zone, is_hourly)
    return None


def _has(words: list[str], choices: str) -> bool:
    return not set(words).isdisjoint(choices.split("|"))
