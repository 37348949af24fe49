"""Checking bid rows: on submission, and once more when their market closes."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Protocol

from market.rules.eligibility import Standing
from market.rules.offer_checks import Problem, certificate_problems, offer_problems
from market.rules.records import Offer, Resource
from market.rules.settings import Settings
from market.rules.terms import Market, Service

OFFER_FIELDS = (
    "market",
    "resource",
    "service",
    "mw",
    "price",
    "ramp_mw_min",
    "min_mw",
    "max_mw",
    "delay_min",
    "contingency_only",
    "same_capacity",
    "iso_ordered",
)


class BidRow(Protocol):
    """A bid as it was read from a file or from the database."""

    market: Market
    resource: str
    service: Service
    mw: Decimal
    price: Decimal | None
    ramp_mw_min: Decimal | None
    min_mw: Decimal | None
    max_mw: Decimal | None
    delay_min: Decimal
    contingency_only: bool
    same_capacity: bool
    iso_ordered: bool
    contract_ref: str
    curtailment_hours: Decimal | None


def offer_of(row: BidRow, paid_as_bid: bool = False) -> Offer:
    return Offer(
        market=row.market,
        resource=row.resource,
        service=row.service,
        mw=row.mw,
        price=row.price,
        ramp_mw_min=row.ramp_mw_min,
        min_mw=row.min_mw,
        max_mw=row.max_mw,
        delay_min=row.delay_min,
        contingency_only=row.contingency_only,
        same_capacity=row.same_capacity,
        iso_ordered=row.iso_ordered,
        paid_as_bid=paid_as_bid,
    )


def problems_of(
    row: BidRow, offer: Offer, resource: Resource, settings: Settings, standing: Standing | None
) -> Iterator[Problem]:
    """With no `standing`, the certificate is not looked at."""
    yield from offer_problems(offer, resource, settings, row.contract_ref, row.curtailment_hours)
    if standing:
        yield from certificate_problems(offer, standing)
