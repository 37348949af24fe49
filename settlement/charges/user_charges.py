"""What buyers pay for capacity: user charges, the real-time charge and neutrality (§8.12)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from market.rules.declaration import Basis
from market.rules.numbers import Ratio
from market.rules.real_time import NIL
from market.rules.terms import AUCTIONED, DECLARED, Market, Service
from settlement.charges.energy import shortages_of_resources
from settlement.charges.hour import Hour, metered_demand
from settlement.charges.lines import Charge, Line, share_out
from settlement.charges.obligations import ReplacementPool, TwoMarketPool
from settlement.charges.prices import Prices
from settlement.charges.shares import BySc, RegionShares, shares_by_region
from settlement.charges.work import HourWork


def user_charges(work: HourWork) -> list[Line]:
    capacity = work.lines_of(Charge.CAPACITY, Charge.AMENDED_CAPACITY, Charge.BUY_BACK)
    shortages = shortages_of_resources(work)
    lines, work.purchases = _charges_and_purchases(
        work.hour, work.prices, shares=work.shares, capacity=capacity, shortages=shortages
    )
    return lines


def real_time_charges(work: HourWork) -> Iterator[Line]:
    """Recover each service's real-time purchases by that service's shares in the Day-Ahead region (§8.5.5)."""
    purchased = _by_region_and_service(line for line in work.lines_of(Charge.CAPACITY) if line.market == Market.RT)
    for (region, service), payments in sorted(purchased.items()):
        shares = work.shares[region]
        yield from share_out(
            Charge.REAL_TIME_CHARGE,
            hour=work.hour.number,
            lines=payments,
            what=f"the hour's real-time purchases of {service}",
            weights=shares.weights(Service(service)),
            basis=f"{shares.weight_name(Service(service))} (MW)",
            region=region,
            service=service,
        )


def neutrality(work: HourWork) -> list[Line]:
    balanced = work.lines_balanced_by(Charge.NEUTRALITY)  # This runs the user charges, which count the purchases.
    return _neutrality(work.hour, balanced, work.purchases)


def user_charges_and_neutrality(
    hour: Hour,
    prices: Prices,
    capacity: Sequence[Line],
    replacement_used: Sequence[Line],
    shortages: Mapping[str, Ratio],
) -> list[Line]:
    """Work out both charges from lines that the caller has. `shortages` has each resource's MWh for the hour.

    Kept for older programs: use `HourWork.lines_of(Charge.USER_CHARGE, Charge.NEUTRALITY)`.
    """
    lines, purchases = _charges_and_purchases(
        hour, prices, shares=shares_by_region(hour), capacity=capacity, shortages=shortages
    )
    return lines + _neutrality(hour, [*capacity, *replacement_used, *lines], purchases)


def _by_region_and_service(lines: Iterable[Line]) -> dict[tuple[str, str], list[Line]]:
    groups = defaultdict(list)
    for line in lines:
        groups[line.region, line.service].append(line)
    return groups


def _charges_and_purchases(
    hour: Hour,
    prices: Prices,
    *,
    shares: Mapping[str, RegionShares],
    capacity: Sequence[Line],
    shortages: Mapping[str, Ratio],
) -> tuple[list[Line], BySc]:
    paid = _by_region_and_service(capacity)
    lines: list[Line] = []
    purchases: BySc = {}
    pool: ReplacementPool | TwoMarketPool
    for region in shares:
        for service in AUCTIONED:
            if DECLARED[service].basis == Basis.DEVIATION:
                pool = ReplacementPool(hour, prices, shares=shares[region], region=region, service=service)
                lines += pool.lines(shortages)
            else:
                pool = TwoMarketPool(hour, prices, shares=shares[region], region=region, service=service)
                lines += pool.lines(paid[region, service])
            for sc, mw in pool.purchases.items():
                purchases[sc] = purchases.get(sc, NIL) + mw
    return lines, purchases


def _neutrality(hour: Hour, balanced: Sequence[Line], purchases: BySc) -> list[Line]:
    weights = purchases
    basis = "purchases (MW)"
    if not any(purchases.values()):
        weights = hour.by_sc(metered_demand)
        basis = "metered demand (MWh)"
    what = "the hour's capacity payments, buy-backs, used Replacement and user charges"
    return share_out(Charge.NEUTRALITY, hour=hour.number, lines=balanced, what=what, weights=weights, basis=basis)
