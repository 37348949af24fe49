"""Finding and reading the files of a case."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from market.rules.settings import EDITION_1999, BadSetting, parse_setting
from portal import limits
from portal.files.columns import squashed
from portal.files.reader import Row, Table, read_file
from portal.intake.sheets import SHEETS
from portal.refusals import Fault, Refused, quoted

REQUIRED = ("zones", "participants", "resources")
_ORDER = {name: order for name, sheet in SHEETS.items() if (order := getattr(sheet, "case_order", None)) is not None}
FILES = tuple(sorted(_ORDER, key=_ORDER.__getitem__))
"""The files that a case may have, in the order in which they are loaded."""

_TABLE_SUFFIXES = (".csv", ".xlsx", ".xls", ".xlsm", ".ods", ".tsv", ".txt")


@dataclass
class Case:
    tables: dict[str, Table] = field(default_factory=dict)
    warnings: list[Fault] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)


def file_fault(name: str, message: str) -> Fault:
    return Fault(message, "file", 1, name)


def read_case(folder: Path) -> Case:
    if not folder.is_dir():
        raise Refused([file_fault(str(folder), "is not a folder")])
    case = Case()
    names = {squashed(name): name for name in FILES}
    for path in sorted(folder.iterdir()):
        name = names.get(squashed(path.name.partition(".")[0]))
        suffix = path.suffix.lower()
        if path.name.startswith((".", "~$")) or suffix not in _TABLE_SUFFIXES or not path.is_file():
            continue
        if name is None:
            case.warnings.append(file_fault(path.name, "is not a file of a case, and was not read"))
        elif suffix not in (".csv", ".xlsx") or path.name.count(".") > 1:
            case.faults.append(
                file_fault(path.name, f"save it as {name}.csv or {name}.xlsx, or move it out of the case")
            )
        elif name in case.tables:
            case.faults.append(file_fault(path.name, f"{case.tables[name].source} is there too; keep one of them"))
        else:
            case.tables[name] = _read(path, name)
    case.faults += [
        file_fault(f"{name}.csv", "is missing, and every case needs it") for name in REQUIRED if name not in case.tables
    ]
    return case


def _read(path: Path, name: str) -> Table:
    try:
        with path.open("rb") as file:
            data = file.read(limits.UPLOAD_BYTES + 1)
    except OSError as error:
        return Table(path.name, faults=[file_fault(path.name, f"cannot be read: {error.strerror}")])
    return read_file(data, path.name, SHEETS[name].layout)


def parse_overrides(assignments: Sequence[str]) -> dict[str, str]:
    overrides = {}
    faults = []
    for number, assignment in enumerate(assignments, 1):
        name, sign, value = (part.strip() for part in assignment.partition("="))
        try:
            if not sign:
                raise BadSetting(f"{quoted(assignment)} is not written as name=value")
            parse_setting(name.lower(), value)
            overrides[name.lower()] = value
        except BadSetting as error:
            faults.append(Fault(str(error), name[:60] or "name", number, "--set"))
    if faults:
        raise Refused(faults)
    return overrides


def override(case: Case, overrides: Mapping[str, str]) -> None:
    """An override holds for every date, whatever the case's own rules say."""
    table = case.tables.setdefault("rules", Table("--set"))
    replaced = set(overrides)
    if "edition" in overrides:
        replaced |= set(EDITION_1999)
    table.rows = [row for row in table.rows if row.name not in replaced]
    editions = {row.effective_from for row in table.rows if row.name == "edition"}
    for name, value in overrides.items():
        starts = {None}
        if name in EDITION_1999:  # Each of the case's changes of edition would otherwise reset this switch.
            starts |= editions
        table.rows += [Row(line=1, name=name, value=value, effective_from=start) for start in starts]
