"""What one row of a resource can physically offer (§8.4.3, §8.5.5)."""

from decimal import ROUND_FLOOR, Decimal

from market.rules.numbers import STEP
from market.rules.records import Offer, Resource
from market.rules.settings import Settings
from market.rules.terms import DECLARED, Service

UNLIMITED = Decimal(10**9)


def ramp_minutes(service: Service, delay_min: Decimal, settings: Settings) -> Decimal:
    """A contracted service declares no minutes, and takes Regulation's."""
    if (declared := DECLARED.get(service)) is None:
        return settings.regulation_minutes
    minutes = declared.response_minutes(settings)
    return minutes - delay_min if declared.starts_off_line else minutes


def reach(offer: Offer, resource: Resource, settings: Settings) -> Decimal:
    ramp = resource.ramp_mw_min if offer.ramp_mw_min is None else offer.ramp_mw_min
    if ramp is None:
        return UNLIMITED
    return (ramp * ramp_minutes(offer.service, offer.delay_min, settings)).quantize(STEP, ROUND_FLOOR)


def operating_range(offer: Offer, resource: Resource) -> Decimal:
    highest = resource.max_mw if offer.max_mw is None else offer.max_mw
    lowest = resource.min_mw if offer.min_mw is None else offer.min_mw
    return (highest - lowest).quantize(STEP, ROUND_FLOOR)
