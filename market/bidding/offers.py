"""Checking bid rows: on submission, and once more when their market closes."""

from collections.abc import Iterator
from typing import Any

from market.rules.eligibility import Standing
from market.rules.offer_checks import Problem, certificate_problems, offer_problems
from market.rules.records import Offer, Resource
from market.rules.settings import Settings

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


def offer_of(row: Any, paid_as_bid: bool = False) -> Offer:
    return Offer(
        row.market,
        row.resource,
        row.service,
        row.mw,
        row.price,
        row.ramp_mw_min,
        row.min_mw,
        row.max_mw,
        row.delay_min,
        row.contingency_only,
        row.same_capacity,
        row.iso_ordered,
        paid_as_bid,
    )


def problems_of(
    row: Any, offer: Offer, resource: Resource, settings: Settings, standing: Standing | None
) -> Iterator[Problem]:
    """With no `standing`, the certificate is not looked at."""
    yield from offer_problems(offer, resource, settings, row.contract_ref, row.curtailment_hours)
    if standing:
        yield from certificate_problems(offer, standing)
