"""The model fields that many of the market's tables share."""

from collections.abc import Iterable
from typing import Any

from django.db import models

from market.rules.terms import MARKET_NAMES, SERVICE_NAMES, TRADED_NAMES, Service


def market_field(**options: Any) -> Any:
    return models.CharField(max_length=2, choices=[(str(code), name) for code, name in MARKET_NAMES.items()], **options)


def service_field(services: Iterable[Service] = Service, **options: Any) -> Any:
    return models.CharField(max_length=2, choices=[(str(code), SERVICE_NAMES[code]) for code in services], **options)


def traded_service_field(**options: Any) -> Any:
    """An auctioned service, or energy."""
    return models.CharField(max_length=2, choices=[(str(code), name) for code, name in TRADED_NAMES.items()], **options)


def region_field(**options: Any) -> Any:
    """A zone, or SYSTEM."""
    return models.CharField(max_length=64, **options)
