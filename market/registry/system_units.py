"""A System Unit stands for its parts, so they are in its zone and it is no larger than they are together."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from market.registry.models import Resource
from portal.files.reader import Table
from portal.intake.sheets import Intake, grouped_by
from portal.wording import shown


def check_parts(intake: Intake, table: Table, known: Mapping[str, Any], stored: Mapping[str, Any]) -> None:
    """`known` has each resource as it would stand. What was already stored, or is in a case, only draws a warning."""
    if table.faults:  # A refused row may claim the code of another SC's unit, whose parts must stay unsaid.
        return
    rows = table.rows
    parts, former_parts = _parts_by_whole(known.values()), _parts_by_whole(stored.values())
    for row in rows:
        if row.system_unit and (problem := _zone_problem(row.resource, row.zone, known[row.system_unit].zone)):
            old = stored.get(row.resource)
            is_given = intake.is_case or (old and old.status == Resource.Status.APPROVED)
            (table.warn if is_given else table.refuse)(row, "zone", problem)
    for code, own in grouped_by(rows, lambda row: row.system_unit or row.resource).items():
        if excess := _excess(known[code], parts.get(code, ())):
            is_no_worse = code in stored and excess <= _excess(stored[code], former_parts.get(code, ()))
            # An SC may register its parts one by one, since the approval asks again.
            is_tolerated = intake.is_case or intake.actor.sc or is_no_worse
            problem = _too_large(code, known[code].max_mw, excess)
            blamed = next((each for each in own if each.resource == code), own[0])
            (table.warn if is_tolerated else table.refuse)(blamed, "max_mw", problem)


def approval_problem(resource: Resource) -> str:
    """Why a System Unit, or a part of one, cannot be approved as it is registered. Empty if it can."""
    whole = resource.system_unit or resource
    parts = list(whole.parts.exclude(status=Resource.Status.REJECTED))
    if resource.system_unit and (problem := _zone_problem(resource.code, resource.zone_id, whole.zone_id)):
        return f"{problem}. Reject it."
    if excess := _excess(whole, [part for part in parts if part.zone_id == whole.zone_id] or parts):
        return f"{_too_large(whole.code, whole.max_mw, excess)}."
    return ""


def rejection_problem(resource: Resource) -> str:
    """A part that its System Unit's approval counted on cannot simply go."""
    whole = resource.system_unit
    if whole is None or whole.status != Resource.Status.APPROVED or resource.zone_id != whole.zone_id:
        return ""
    parts = list(whole.parts.exclude(status=Resource.Status.REJECTED))
    others = [part for part in parts if part.code != resource.code]
    if (excess := _excess(whole, others)) and not _excess(whole, parts):
        return f"Without it, {whole.code} is {shown(excess)} MW larger than its parts. Lower its max_mw first."
    return ""


def _parts_by_whole(resources: Iterable[Any]) -> dict[str, list[Any]]:
    parts = (each for each in resources if each.system_unit and getattr(each, "status", "") != Resource.Status.REJECTED)
    return grouped_by(parts, lambda part: part.system_unit)


def _excess(whole: Any, parts: Iterable[Any]) -> Decimal:
    """The MW by which a System Unit is larger than its parts. One that lists none has nothing to be held to."""
    sizes = [part.max_mw for part in parts]
    return max(Decimal(0), Decimal(whole.max_mw - sum(sizes))) if sizes else Decimal(0)


def _zone_problem(code: str, zone: str, zone_of_whole: str) -> str:
    return "" if zone == zone_of_whole else f"{code} is in {zone}, but its System Unit is in {zone_of_whole}"


def _too_large(code: str, max_mw: Decimal, excess: Decimal) -> str:
    return (
        f"{code} has {shown(max_mw)} MW, but its parts in its zone have only {shown(max_mw - excess)} MW. "
        "Register its other parts with it, or lower its max_mw"
    )
