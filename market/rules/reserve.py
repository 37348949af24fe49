"""The operating reserve that a set of resources calls for (§8.2.3.2), shared by requirements and shares."""

from collections.abc import Iterable
from dataclasses import dataclass

from market.rules.numbers import Exact, Ratio
from market.rules.records import Resource
from market.rules.terms import UNITS, ResourceKind

HYDRO_RATE = Ratio(5, 100)
OTHER_RATE = Ratio(7, 100)


@dataclass(frozen=True, slots=True)
class ReserveBasis:
    demand: Ratio
    percent: Ratio
    extra: Ratio


def counts_in_basis(resource: Resource) -> bool:
    """The output of a unit that is not hydro changes no figure of a `ReserveBasis`."""
    return resource.hydro or resource.kind not in UNITS


def reserve_basis(levels: Iterable[tuple[Resource, Exact]], on_demand_mw: Exact) -> ReserveBasis:
    """`levels` pairs each resource with its scheduled or metered MW."""
    demand = firm_net_exports = hydro_output = interruptible_imports = Ratio(0)
    for resource, mw in levels:
        if resource.kind in UNITS:  # Most resources are, so it is asked first.
            if resource.hydro:
                hydro_output += Ratio(mw)
        elif resource.kind == ResourceKind.LOAD:
            demand += Ratio(mw)
        elif resource.kind == ResourceKind.EXPORT and resource.firm:
            firm_net_exports += Ratio(mw)
        elif resource.kind == ResourceKind.IMPORT and resource.firm:
            firm_net_exports -= Ratio(mw)
        elif resource.kind == ResourceKind.IMPORT:
            interruptible_imports += Ratio(mw)
    base = max(Ratio(0), demand + firm_net_exports)
    hydro = min(base, hydro_output)
    percent = HYDRO_RATE * hydro + OTHER_RATE * (base - hydro)
    return ReserveBasis(demand, percent, interruptible_imports + Ratio(on_demand_mw))
