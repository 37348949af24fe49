"""Finding and reading the files of a case."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from market.rules.settings import EDITION_1999, BadSetting, parse_setting
from portal import limits
from portal.currency import code, using
from portal.files.columns import squashed
from portal.files.grids import SUFFIXES
from portal.files.options import NO_OPTIONS, Options
from portal.files.reader import Row, Table, read_file
from portal.intake.sheets import SHEETS
from portal.refusals import Fault, Refused, quoted

REQUIRED = ("zones", "participants", "resources")
_ORDER = {name: order for name, sheet in SHEETS.items() if (order := getattr(sheet, "case_order", None)) is not None}
FILES = tuple(sorted(_ORDER, key=_ORDER.__getitem__))
"""The files that a case may have, in the order in which they are loaded."""


@dataclass
class Case:
    tables: dict[str, Table] = field(default_factory=dict)
    warnings: list[Fault] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)


def file_fault(name: str, message: str) -> Fault:
    return Fault(message, "file", 1, name)


def read_case(
    folder: Path,
    options: Mapping[str, Options] | None = None,
    time_zone: str = "",
    usual_time_zone: str = "",
    currency: str = "",
) -> Case:
    """Time stamps are placed in `time_zone`, else in the case's own, else in the usual one, else in the portal's.

    Prices may carry the sign of `currency`, else of the case's own, else of the one in use.
    """
    if not folder.is_dir():
        raise Refused([file_fault(str(folder), "is not a folder")])
    case = Case()
    names = {squashed(name): name for name in FILES}
    paths: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        name = names.get(squashed(path.name.partition(".")[0]))
        suffix = path.suffix.lower()
        if path.name.startswith((".", "~$")) or suffix not in SUFFIXES or not path.is_file():
            continue
        if name is None:
            case.warnings.append(file_fault(path.name, "is not a file of a case, and was not read"))
        elif path.name.lower().removesuffix(".zip").count(".") > 1:
            case.faults.append(
                file_fault(path.name, f"save it as {name}.csv or {name}.xlsx, or move it out of the case")
            )
        elif name in paths:
            case.faults.append(file_fault(path.name, f"{paths[name].name} is there too; keep one of them"))
        else:
            paths[name] = path
    for name in sorted(paths, key=FILES.index):  # The rules come first.
        own = (options or {}).get(name, NO_OPTIONS)
        zone = time_zone or _own_setting(case, "time_zone") or usual_time_zone
        with using(partial(str, currency or _own_setting(case, "currency") or code())):
            case.tables[name] = _read(paths[name], name, options=own, time_zone=zone)
    case.faults += [
        file_fault(f"{name}.csv", "is missing, and every case needs it") for name in REQUIRED if name not in case.tables
    ]
    return case


def _own_setting(case: Case, name: str) -> str:
    for row in case.tables.get("rules", Table("")).rows:
        if row.name == name:
            with suppress(BadSetting):  # Loading the rules reports it.
                return str(parse_setting(row.name, row.value))
    return ""


def _read(path: Path, name: str, options: Options, time_zone: str) -> Table:
    try:
        with path.open("rb") as file:
            data = file.read(limits.UPLOAD_BYTES + 1)
    except OSError as error:
        return Table(path.name, faults=[file_fault(path.name, f"cannot be read: {error.strerror}")])
    return read_file(data, path.name, SHEETS[name].layout, options=options, time_zone=time_zone)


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
