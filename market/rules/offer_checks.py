"""The checks on one row of bids or self-provision (§8.4, §8.5.2-8.5.8A, SBP 5.2)."""

from collections.abc import Iterator
from decimal import Decimal

from market.rules.capability import operating_range, ramp_minutes, reach, sustained
from market.rules.eligibility import Standing
from market.rules.records import Offer, Resource
from market.rules.settings import Settings
from market.rules.terms import DECLARED, REGULATION, ResourceKind, Service

Problem = tuple[str, str]
"""A column, and what is wrong with it."""

LEAST_CURTAILMENT_HOURS = 2


def _plain(value: Decimal) -> str:
    return f"{value.normalize():f}"


def kind_problem(resource: Resource, service: Service) -> str | None:
    """Why this kind of resource can never give the service."""
    if resource.kind in Service(service).declaration.kinds:
        return None
    return f"{resource.code} is of kind {resource.kind}, which cannot provide {service}"


def offer_problems(
    offer: Offer, resource: Resource, settings: Settings, contract_ref: str, curtailment_hours: Decimal | None
) -> Iterator[Problem]:
    if resource.system_unit:
        yield "resource", f"{resource.code} is part of {resource.system_unit}, which bids for it"
        return
    if problem := kind_problem(resource, offer.service):
        yield "service", problem
        return
    if resource.kind == ResourceKind.IMPORT and offer.service in REGULATION:
        yield from _import_problems(offer, resource, settings, contract_ref)
    yield from _limit_problems(offer, resource, settings)
    if offer.price is not None and offer.price < settings.price_floor:
        yield "price", f"{offer.price} is below the price floor of {_plain(settings.price_floor)}"
    if offer.price is not None and offer.price > settings.price_cap:
        yield "price", f"{offer.price} is above the price cap of {_plain(settings.price_cap)}"
    if offer.contingency_only and not DECLARED[offer.service].basis.is_operating_reserve:
        yield "contingency_only", f"only SP and NS can be contingency-only, not {offer.service}"
    if curtailment_hours is not None and curtailment_hours < LEAST_CURTAILMENT_HOURS:
        yield (
            "curtailment_hours",
            f"{_plain(curtailment_hours)} is below the least of {LEAST_CURTAILMENT_HOURS} hours",
        )


def _import_problems(offer: Offer, resource: Resource, settings: Settings, contract_ref: str) -> Iterator[Problem]:
    if resource.dynamic and settings.regulation_imports == "DYNAMIC":
        return
    if offer.price is not None:
        yield "service", f"the import {resource.code} may only self-provide {offer.service}, under a contract"
    elif not contract_ref:
        yield "contract_ref", f"the import {resource.code} needs a contract to self-provide {offer.service}"


def _limit_problems(offer: Offer, resource: Resource, settings: Settings) -> Iterator[Problem]:
    if offer.max_mw is not None and offer.max_mw > resource.max_mw:
        yield "max_mw", f"{_plain(offer.max_mw)} is above the resource's {_plain(resource.max_mw)} MW"
    lowest = resource.lowest_schedule if DECLARED[offer.service].starts_off_line else resource.min_mw
    if offer.min_mw is not None and offer.min_mw < lowest:
        yield "min_mw", f"{_plain(offer.min_mw)} is below the resource's {_plain(lowest)} MW"
    ramp, own_ramp = offer.ramp_mw_min, resource.ramp_mw_min
    if ramp is not None and own_ramp is not None and ramp > own_ramp:
        yield "ramp_mw_min", f"{_plain(ramp)} is above the resource's {_plain(own_ramp)} MW/min"
    if offer.mw > (span := operating_range(offer, resource)):
        yield "mw", f"{offer.mw} is above the operating range of {span} MW"
    minutes = ramp_minutes(offer.service, offer.delay_min, settings)
    if minutes <= 0:
        yield (
            "delay_min",
            f"{_plain(offer.delay_min)} must be below {_plain(minutes + offer.delay_min)} minutes for {offer.service}",
        )
    elif offer.mw > (most := reach(offer, resource, settings)):
        cause = f"the ramp rate reaches in {_plain(minutes)} minutes"
        if most == sustained(offer.service, resource, settings):
            cause = f"its stored energy sustains for {_plain(settings.endurance_hours)} h"
        yield "mw", f"{offer.mw} is above the {most} MW that {cause}"


def certificate_problems(offer: Offer, standing: Standing) -> Iterator[Problem]:
    certificate = standing.certificate
    if not offer.mw:
        return
    if standing.reason or certificate is None:
        yield "resource", standing.reason
        return
    if offer.mw > certificate.mw:
        yield "mw", f"{offer.mw} is above the certified {_plain(certificate.mw)} MW"
    if offer.price is not None and certificate.rate_cap is not None and offer.price > certificate.rate_cap:
        yield "price", f"{offer.price} is above the certificate's rate cap of {certificate.rate_cap}"


def form_problem(offer: Offer, holding_is_sold: bool | None) -> Problem | None:
    """An Hour-Ahead row keeps the form of its Day-Ahead holding, if there is one."""
    if holding_is_sold is None or holding_is_sold == (offer.price is not None):
        return None
    form = "was sold, so this row must be a bid" if holding_is_sold else "is self-provided, so this row must be too"
    return "self_provided", f"{offer.resource}'s Day-Ahead {offer.service} {form}"
