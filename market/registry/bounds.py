"""The bounds that a resource's kind and size set on what staff enter for it."""

from decimal import Decimal

from market.registry.models import Resource
from market.rules import records
from market.rules.terms import UNITS
from portal.wording import shown


def size_problem(resource: Resource | records.Resource, figure: Decimal | None, times: int = 1) -> str:
    """Empty if the figure is within so many times the resource's size. One that also draws power counts both ways."""
    size = resource.max_mw - min(resource.min_mw, 0)
    if figure is None or figure <= size * times:
        return ""
    bound = "above" if times == 1 else f"more than {times} times"
    return f"{shown(figure)} is {bound} {resource.code}'s size of {shown(size)} MW"


def unit_problem(resource: records.Resource, service: str) -> str:
    """For what only a generating unit can do (§8.2.5(a), §8.5.9)."""
    if resource.kind in UNITS:
        return ""
    return f"{resource.code} is of kind {resource.kind}, which cannot provide {service}; only a unit can"
