"""The operating reserve that a set of resources calls for (§8.2.3.2), shared by requirements and shares."""

from collections.abc import Iterable
from dataclasses import dataclass

from market.rules.numbers import Exact, Ratio, ratio_of
from market.rules.records import Resource
from market.rules.settings import Settings
from market.rules.terms import UNITS, ResourceKind

_TARIFF = Settings()
HYDRO_RATE = Ratio(_TARIFF.reserve_hydro_pct) / 100
OTHER_RATE = Ratio(_TARIFF.reserve_other_pct) / 100
"""Both are kept for older programs. The settings `reserve_hydro_pct` and `reserve_other_pct` replace them."""
_NONE = Ratio(0)


@dataclass(frozen=True, slots=True)
class ReserveBasis:
    demand: Ratio
    percent: Ratio
    extra: Ratio


def counts_in_basis(resource: Resource) -> bool:
    """The output of a unit that is not hydro changes no figure of a `ReserveBasis`."""
    return resource.hydro or resource.kind not in UNITS


def reserve_basis(
    levels: Iterable[tuple[Resource, Exact]], on_demand_mw: Exact, settings: Settings = _TARIFF
) -> ReserveBasis:
    """`levels` pairs each resource with its scheduled or metered MW."""
    demand = firm_net_exports = hydro_output = interruptible_imports = _NONE
    for resource, mw in levels:
        if resource.kind in UNITS:  # Most resources are, so it is asked first.
            if resource.hydro and mw > 0:
                hydro_output += ratio_of(mw)
        elif resource.kind == ResourceKind.LOAD:
            demand += ratio_of(mw)
        elif resource.kind == ResourceKind.EXPORT and resource.firm:
            firm_net_exports += ratio_of(mw)
        elif resource.kind == ResourceKind.IMPORT and resource.firm:
            firm_net_exports -= ratio_of(mw)
        elif resource.kind == ResourceKind.IMPORT:
            interruptible_imports += ratio_of(mw)
    base = max(_NONE, demand + firm_net_exports)
    hydro = min(base, hydro_output)
    percent = (
        ratio_of(settings.reserve_hydro_pct) * hydro + ratio_of(settings.reserve_other_pct) * (base - hydro)
    ) / 100
    return ReserveBasis(demand, percent, interruptible_imports + ratio_of(on_demand_mw))
