"""What a revised Day-Ahead row may change, after the advisory prices are known (§8.4.7.3.1)."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Protocol

from market.rules.offer_checks import Problem
from market.rules.records import Resource
from market.rules.terms import RESERVES, ResourceKind, Service


class Priced(Protocol):
    mw: Decimal
    price: Decimal | None


def can_be_revised(resource: Resource, service: Service) -> bool:
    """Regulation from imports cannot."""
    return resource.kind != ResourceKind.IMPORT or service in RESERVES


def withholding_problems(original: Priced, revised: Priced) -> Iterator[Problem]:
    """A revision may only lower the price or raise the MW, so that nobody withholds after seeing the prices."""
    if revised.mw < original.mw:
        yield "mw", f"a revision may only raise the MW, which were {original.mw:.2f} at the gate"
    if original.price is None and revised.price is not None:
        yield "price", "it was self-provided at the gate, and a revision cannot make it a bid"
    elif original.price is not None and revised.price is None:
        yield "price", f"it was a bid of {original.price:.2f} at the gate, so its revision needs a price"
    elif original.price is not None and revised.price is not None and revised.price > original.price:
        yield "price", f"a revision may only lower the price, which was {original.price:.2f} at the gate"
