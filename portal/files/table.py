"""What the reader gives: rows, faults and warnings, its questions, and an account of how it read."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property
from operator import attrgetter
from typing import NoReturn

from portal import limits
from portal.files.columns import Layout
from portal.files.options import Options, Question, how_to_answer, question_about
from portal.files.typed_rows import Row, TypedRow
from portal.files.workbooks.marks import TooLarge
from portal.refusals import Fault, Refused, quoted

TIME_COLUMNS = ("date", "hour", "interval")
_ROWS_NAMED = 10


class SheetLine(int):
    """A row's number that knows its sheet, for a workbook of which several sheets are read."""

    sheet = ""


def on_sheet(name: str) -> str:
    """How a fault's message ends if several sheets were read."""
    return f" (sheet {quoted(name)})"


def row_named(line: int | None) -> str:
    return f"row {line} of sheet {quoted(line.sheet)}" if isinstance(line, SheetLine) else f"row {line}"


def rows_named(lines: Sequence[int]) -> str:
    """For example "rows 4, 5 and 12 more"."""
    more = f" and {len(lines) - _ROWS_NAMED:,} more" if len(lines) > _ROWS_NAMED else ""
    return f"{'row' if len(lines) == 1 else 'rows'} {', '.join(map(str, lines[:_ROWS_NAMED]))}{more}"


def fault_at(line: int | None, column: str, message: str, source: str = "") -> Fault:
    if isinstance(line, SheetLine):
        return Fault(message + on_sheet(line.sheet), column, int(line), source)
    return Fault(message, column, line, source)


@dataclass
class Table:
    source: str
    rows: list[Row] = field(default_factory=list)
    """Only those whose every cell could be read."""
    faults: list[Fault] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)
    unread: list[Row] = field(default_factory=list)
    """The others, with the cells that could be read."""
    absent: dict[int | None, set[str]] = field(default_factory=dict)
    """Columns that were not given at all, by row; None stands for every row."""
    account: list[str] = field(default_factory=list)
    """How the file was read, in sentences."""
    questions: dict[str, Question] = field(default_factory=dict)
    """By option, the answers that could mend a fault."""

    def refuse(self, row: TypedRow, column: str, message: str) -> None:
        """At the limit on faults it gives up, and raises `Refused` with those so far."""
        self.faults.append(fault_at(row.line, column, message, self.source))
        if len(self.faults) >= limits.FAULTS:
            last = fault_at(row.line, "row", f"checking stopped here, after {limits.FAULTS:,} faults", self.source)
            raise Refused([*self.faults[: limits.FAULTS - 1], last])

    def warn(self, row: TypedRow, column: str, message: str) -> None:
        if len(self.warnings) == limits.FAULTS - 1:
            message = f"there are too many warnings to list; the first {len(self.warnings):,} are given"
        if len(self.warnings) < limits.FAULTS:
            self.warnings.append(fault_at(row.line, column, message, self.source))

    def ask(self, question: Question) -> None:
        self.questions.setdefault(question.option, question)

    def sound_rows(self) -> list[Row]:
        """Those with no fault so far."""
        bad = {fault.row for fault in self.faults}
        return [row for row in self.rows if row.line not in bad] if bad else list(self.rows)


@dataclass
class Reading:
    """One file on its way through the reader's steps."""

    table: Table
    layout: Layout
    options: Options
    given_time_zone: str = ""
    is_file: bool = True
    """Otherwise they are a form's or the API's records, which take no options."""
    is_own_export: bool = False
    most_rows: int | None = None
    """A limit below the usual one, for a reading that someone waits for."""
    notes: list[str] = field(default_factory=list)
    """The text of the file's title, further header rows and footer."""

    @cached_property
    def time_zone(self) -> str:
        """The market's. It is looked up only if the file needs it."""
        assert self.layout.calendar
        return self.given_time_zone or self.layout.calendar.time_zone()

    def hours_on(self, day: date) -> Mapping[int, datetime]:
        assert self.layout.calendar
        return self.layout.calendar.hour_starts(day, self.time_zone)

    def is_empty(self, row: Row) -> bool:
        """Whether the row stands for a time that has no reading or price."""
        return self.layout.is_continuous and getattr(row, self.layout.across) is None

    def tell(self, sentence: str) -> None:
        if sentence not in self.table.account:
            self.table.account.append(sentence)

    def warn(self, line: int | None, column: str, message: str) -> None:
        if len(self.table.warnings) < limits.FAULTS:
            self.table.warnings.append(fault_at(line, column, message))

    def remark(self, line: int | None, column: str, message: str) -> None:
        """A warning that also belongs in the account of how the file was read."""
        self.warn(line, column, message)
        self.tell(f"{message[:1].upper()}{message[1:]}.")

    def refuse(self, line: int | None, column: str, message: str) -> None:
        self.table.faults.append(fault_at(line, column, message))
        if len(self.table.faults) >= limits.FAULTS:
            raise Refused([fault_at(line, "", f"reading stopped here, after {limits.FAULTS:,} faults")])

    def ask(self, option: str, line: int | None, column: str, cause: str) -> None:
        """Refuses the file for want of an answer. Reading goes on, so that other questions come with this one."""
        self.table.ask(question_about(option))
        self.refuse(line, column, f"{cause}; {how_to_answer(option)}")

    def ask_own(self, question: Question, line: int | None, column: str, cause: str) -> None:
        """The same for a question whose choices depend on the file."""
        self.table.ask(question)
        answers = " or ".join(answer for answer, _ in question.choices)
        self.refuse(line, column, f"{cause}; give the option {question.option}={answers}")

    def ask_for_value(self, name: str) -> None:
        codes = [(str(code), str(code)) for code in getattr(self.layout.column(name), "choices", ())]
        self.table.ask(Question(f"value.{name}", f"If no column gives it, what is the {name} of every row?", codes))

    def stop(self) -> NoReturn:
        """Gives up on the file, whose faults are already in the table."""
        raise Refused([])

    @property
    def row_limit(self) -> int:
        return min(self.most_rows or limits.ROWS, limits.ROWS)

    def limit_rows(self, count: int, line: int | None) -> None:
        if count > self.row_limit:
            raise TooLarge([fault_at(line, "", f"the file stands for more than {self.row_limit:,} rows; split it")])

    @cached_property
    def series_columns(self) -> list[str]:
        named = self.layout.key or [column.name for column in self.layout.columns if not column.may_be_number]
        return [name for name in named if name not in TIME_COLUMNS]

    def series(self, rows: Iterable[Row]) -> list[list[Row]]:
        """The rows of each thing that is followed through time, such as one resource's readings."""
        if not self.series_columns:
            return [list(rows)]
        key = attrgetter(*self.series_columns)
        groups: dict[object, list[Row]] = {}
        for row in rows:
            groups.setdefault(key(row), []).append(row)
        return list(groups.values())
