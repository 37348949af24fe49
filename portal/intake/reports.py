"""What a preview or an answer says of some rows: how they were read, what they change, and what is wrong."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from decimal import Decimal
from hashlib import sha256
from operator import attrgetter

from portal import limits
from portal.currency import signed
from portal.files.reader import Row, Table
from portal.intake.changes import Changes, Effect
from portal.intake.operations import Accepted
from portal.intake.sheets import Sheet, grouped_by
from portal.refusals import Fault
from portal.wording import shown

EXAMPLES_SHOWN = 100
FIRST_ROWS_SHOWN = 8
ROWS_NAMED = 10

Report = dict[str, object]

_PARTICULARS = re.compile(r"""'[^']*'|"[^"]*"|\b[A-Z][A-Z\d_.-]+\b|-?\d[\d,.:/-]*""")


def examples_of(sheet: Sheet, changes: Changes) -> list[list[str]]:
    """The first changes, with those that replace something before the new rows."""
    examples = [
        ["Changed", sheet.describe(row), sheet.difference(old, row)] for old, row in changes.changed[:EXAMPLES_SHOWN]
    ]
    examples += [["Removed", sheet.describe(old), sheet.summary(old)] for old in changes.removed[:EXAMPLES_SHOWN]]
    examples += [["New", sheet.describe(row), sheet.summary(row)] for row in changes.added[:EXAMPLES_SHOWN]]
    return examples[:EXAMPLES_SHOWN]


def report_of(sheet: Sheet, accepted: Accepted) -> Report:
    return {
        "receipt": accepted.receipt and accepted.receipt.pk,
        **accepted.changes.counts,
        "warnings": [asdict(warning) for warning in accepted.warnings[: limits.FAULTS]],
        "examples": examples_of(sheet, accepted.changes),
    }


def digest_of(sheet: Sheet, changes: Changes, effect: Effect | None) -> str:
    """It differs if the same rows would now replace anything else, or have another effect."""
    values = attrgetter(*sheet.stored)
    replaced = [ascii((values(old), values(row))) for old, row in changes.changed]
    removed = [ascii(values(old)) for old in changes.removed]
    said = list(effect.sentences) if effect else []
    return sha256(ascii([changes.counts, sorted(replaced), sorted(removed), said]).encode()).hexdigest()[:32]


def causes_of(faults: Sequence[Fault]) -> list[Report]:
    """Faults that differ only in their figures, names and quoted text are one cause."""
    groups = grouped_by(faults, lambda fault: (fault.column, _PARTICULARS.sub("", fault.message)))
    causes: list[Report] = []
    for group in groups.values():
        rows = list(dict.fromkeys(fault.row for fault in group if fault.row))
        causes.append(
            {
                "column": group[0].column,
                "message": group[0].message,
                "count": len(group),
                "rows": rows[:ROWS_NAMED],
                "more_rows": max(0, len(rows) - ROWS_NAMED),
            }
        )
    return causes


def reading_of(sheet: Sheet, table: Table) -> Report:
    """How a file was read."""
    absent = table.absent.get(None, set())
    names = [name for name in sheet.stored if name not in absent or name in sheet.key]
    first = [{name: shown(getattr(row, name)) for name in names} for row in table.rows[:FIRST_ROWS_SHOWN]]
    return {
        "reading": table.account,
        "first_rows": {"columns": names, "rows": [list(row.values()) for row in first], "of": len(table.rows)},
        "days": _days(sheet, table.rows),
        "questions": [asdict(question) for question in table.questions.values()],
    }


def _days(sheet: Sheet, rows: Sequence[Row]) -> list[Report]:
    """Each day's rows and hours, with its total of the main figure, or the mean where that is a price."""
    layout = sheet.layout
    if not layout.calendar:
        return []
    name = layout.quantity.name if layout.quantity else layout.across
    unit = getattr(layout.column(name), "unit", "")
    days: list[Report] = []
    for day, own in sorted(grouped_by(rows, attrgetter("date")).items())[: limits.DATE_RANGE_DAYS]:
        counts = Counter((getattr(row, name, None), bool(getattr(row, "interval", None))) for row in own)
        figures = [
            (value, count, 1 if is_part else 6) for (value, is_part), count in counts.items() if value is not None
        ]
        days.append(
            {"date": str(day), "rows": len(own), "hours": len({row.hour for row in own}), **_total(figures, unit)}
        )
    return days


def _total(figures: list[tuple[Decimal, int, int]], unit: str) -> Report:
    """Each figure comes with the number of rows that have it, and their length in intervals."""
    if not figures:
        return {"total": "", "unit": ""}
    if unit == "MWh":
        return {"total": shown(sum(value * count for value, count, _ in figures)), "unit": "MWh"}
    weighted = sum((value * count * length for value, count, length in figures), Decimal(0))
    if unit == "MW":
        return {"total": shown(round(weighted / 6, 4)), "unit": "MW × hours"}
    mean = weighted / sum(count * length for _, count, length in figures)
    return {"total": shown(round(mean, 5)), "unit": f"{signed(unit)} on average"}
