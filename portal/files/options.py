"""What a person can tell the reader about a file, and what the reader asks when it will not guess."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

from portal import limits
from portal.files.columns import Layout
from portal.refusals import Refused, quoted

TIME = "time"
"""In `column.time=Read at`, the column of time stamps."""
LEAVE_OUT = "-"
"""In `name.Spare meter=-`, its rows are passed over."""

CHOICES = {
    "date_order": {"month": "Month first: 03/04 is 4 March", "day": "Day first: 03/04 is 3 April"},
    "decimal_mark": {"point": "A point: 1,250.5", "comma": "A comma: 1.250,5"},
    "labels": {"start": "Its start", "end": "Its end"},
    "interval_minutes": {str(minutes): f"{minutes} minutes" for minutes in (5, 10, 15, 30, 60)},
    "unit": {"MWh": "MWh", "kWh": "kWh", "MW": "MW, on average", "kW": "kW, on average", "Wh": "Wh"},
    "hour_count": {"clock": "By the clock: 25 is the repeated hour", "order": "In order: 1 to 23, or 1 to 25"},
    "title": {"obey": "Obey it, even against the header", "ignore": "Ignore it: it is not about these rows"},
    "figures": {"each": "Each is its own period's", "running": "A running total: read its differences"},
    "struck": {"skip": "Pass over them", "read": "Read them like the others"},
}
FLAG_CHOICES = {"read": "Read them", "skip": "Pass over them", "negate": "Read them with the opposite sign"}
WORDING = {
    "date_order": "Which comes first in the dates?",
    "decimal_mark": "Which mark comes before the decimals?",
    "labels": "Does each time mark the start or the end of its period?",
    "interval_minutes": "How long is each interval?",
    "unit": "Which unit are the figures in?",
    "hour_count": "How are the hours of a clock-change day counted?",
    "time_zone": "Which time zone are the times in, if not the market's?",
    "title": "Does what the title, footer or cell format says hold for the rows?",
    "figures": "Is each figure its own period's energy, or a running total?",
    "struck": "What should become of the cells that are struck out?",
    "sheet": "Which sheet alone should be read?",
}


@dataclass(frozen=True)
class Options:
    """What a file's own headers and values say comes first; these settle what they leave open."""

    date_order: str = ""
    decimal_mark: str = ""
    labels: str = ""
    interval_minutes: str = ""
    unit: str = ""
    hour_count: str = ""
    time_zone: str = ""
    sheet: str = ""
    column: Mapping[str, str] = field(default_factory=dict)
    """The file's header for each of these columns."""
    value: Mapping[str, str] = field(default_factory=dict)
    """The value on every row, for each of these columns that the file lacks."""
    name: Mapping[str, str] = field(default_factory=dict)
    """The resource or zone that each of the file's own names stands for."""
    title: str = ""
    figures: str = ""
    struck: str = ""
    flag: Mapping[str, str] = field(default_factory=dict)
    """What becomes of the rows that have each of these values in a column of quality, status or direction."""


NO_OPTIONS = Options()


@dataclass(frozen=True)
class Question:
    option: str
    text: str
    choices: Sequence[tuple[str, str]] = ()
    """Each answer and its label. With none, the answer is typed."""


def question_about(option: str) -> Question:
    return Question(option, WORDING[option], list(CHOICES.get(option, {}).items()))


def how_to_answer(option: str) -> str:
    return f"give the option {option}={' or '.join(CHOICES.get(option, ['ZONE']))}"


def parse_assignments(assignments: Iterable[str]) -> dict[str, str]:
    """Options written as name=value."""
    answers = {}
    for assignment in assignments:
        option, sign, value = assignment.partition("=")
        if not sign:
            raise Refused(f"{quoted(assignment)} is not written as name=value", "option")
        answers[option.strip()] = value.strip()
    return answers


def parse_options(answers: Mapping[str, str], layout: Layout) -> Options:
    """Checks answers such as {"labels": "start", "value.market": "DA"}. An empty answer is none."""
    if len(answers) > limits.READING_OPTIONS:
        raise Refused(f"there may be at most {limits.READING_OPTIONS:,} options", "option")
    plain: dict[str, str] = {}
    groups: dict[str, dict[str, str]] = {"column": {}, "value": {}, "name": {}, "flag": {}}
    for option, value in answers.items():
        group, _, subject = option.partition(".")
        if len(option) > 210 or len(value) > 200 or not (option + value).isprintable():
            raise Refused(f"{quoted(option)} must be one line of at most 200 characters", "option")
        if not value:
            continue
        if option in WORDING:
            plain[option] = _checked(option, value)
        elif group not in groups or not subject:
            known = ", ".join([*WORDING, "column.COLUMN", "value.COLUMN", "name.NAME", "flag.VALUE"])
            raise Refused(f"{quoted(option)} is not an option; the options are {known}", "option")
        elif group == "flag":
            groups[group][subject.casefold()] = _among(FLAG_CHOICES, option, value)
        elif group == "name" or layout.column(subject) or (option == f"column.{TIME}" and layout.calendar):
            groups[group][subject] = value
        else:
            raise Refused(f"{quoted(subject)} is not a column of {layout.name}", "option")
    return Options(**plain, column=groups["column"], value=groups["value"], name=groups["name"], flag=groups["flag"])


def _checked(option: str, value: str) -> str:
    if option == "time_zone":
        try:
            return ZoneInfo("UTC" if value.upper() in ("UTC", "GMT") else value).key
        except (KeyError, ValueError, OSError):
            raise Refused(f"{quoted(value)} is not a time zone, such as UTC or America/Denver", option) from None
    return _among(CHOICES[option], option, value) if option in CHOICES else value


def _among(choices: Collection[str], option: str, value: str) -> str:
    for choice in choices:
        if choice.lower() == value.lower():
            return choice
    raise Refused(f"{quoted(value)} is not one of {', '.join(choices)}", option)
