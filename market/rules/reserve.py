"""The operating reserve that a set of resources calls for (§8.2.3.2), shared by requirements and shares."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from market.rules.numbers import Exact
from market.rules.records import Resource
from market.rules.terms import UNITS, ResourceKind

HYDRO_RATE = Fraction(5, 100)
OTHER_RATE = Fraction(7, 100)


@dataclass(frozen=True, slots=True)
class ReserveBasis:
    demand: Fraction
    percent: Fraction
    extra: Fraction


def reserve_basis(levels: Iterable[tuple[Resource, Exact]], on_demand_mw: Exact) -> ReserveBasis:
    """`levels` pairs each resource with its scheduled or metered MW."""
    demand = firm_net_exports = hydro_output = interruptible_imports = Fraction(0)
    for resource, mw in levels:
        if resource.kind == ResourceKind.LOAD:
            demand += Fraction(mw)
        elif resource.kind == ResourceKind.EXPORT and resource.firm:
            firm_net_exports += Fraction(mw)
        elif resource.kind == ResourceKind.IMPORT and resource.firm:
            firm_net_exports -= Fraction(mw)
        elif resource.kind == ResourceKind.IMPORT:
            interruptible_imports += Fraction(mw)
        elif resource.kind in UNITS and resource.hydro:
            hydro_output += Fraction(mw)
    base = max(Fraction(0), demand + firm_net_exports)
    hydro = min(base, hydro_output)
    percent = HYDRO_RATE * hydro + OTHER_RATE * (base - hydro)
    return ReserveBasis(demand, percent, interruptible_imports + Fraction(on_demand_mw))
