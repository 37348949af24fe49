"""What one row of a resource can physically offer (§8.4.3, §8.5.5)."""

from decimal import ROUND_FLOOR, Decimal

from market.rules.numbers import STEP, Ratio, round_down
from market.rules.records import Offer, Resource
from market.rules.settings import Settings
from market.rules.terms import DECLARED, UPWARD, Service

UNLIMITED = Decimal(10**9)


def ramp_minutes(service: Service, delay_min: Decimal, settings: Settings) -> Decimal:
    """A contracted service declares no minutes, and takes Regulation's."""
    if (declared := DECLARED.get(service)) is None:
        return settings.regulation_minutes
    minutes = declared.response_minutes(settings)
    return minutes - delay_min if declared.starts_off_line else minutes


def reach(offer: Offer, resource: Resource, settings: Settings) -> Decimal:
    ramp = resource.ramp_mw_min if offer.ramp_mw_min is None else offer.ramp_mw_min
    return reach_at(ramp, offer, resource, settings)


def reach_at(ramp: Decimal | None, offer: Offer, resource: Resource, settings: Settings) -> Decimal:
    """The row's reach at this ramp rate, within what the resource's stored energy sustains."""
    most = sustained(offer.service, resource, settings)
    if ramp is None:
        return most
    by_ramp = (ramp * ramp_minutes(offer.service, offer.delay_min, settings)).quantize(STEP, ROUND_FLOOR)
    return by_ramp if most is UNLIMITED else min(by_ramp, most)


def sustained(service: Service, resource: Resource, settings: Settings) -> Decimal:
    """The MW that storage can give for `endurance_hours` (§8.4.3(a)). No state of charge is tracked."""
    if resource.energy_mwh is None or service not in UPWARD:
        return UNLIMITED
    return round_down(Ratio(resource.energy_mwh) / Ratio(settings.endurance_hours))


def operating_range(offer: Offer, resource: Resource) -> Decimal:
    highest = resource.max_mw if offer.max_mw is None else offer.max_mw
    lowest = resource.min_mw if offer.min_mw is None else offer.min_mw
    return (highest - lowest).quantize(STEP, ROUND_FLOOR)
