"""The settings of which an hour may have its own, and the notice that they need (§8.2.3.1, §8.10.2.3, §8.11.1)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from decimal import Decimal
from typing import Any

from market.rules.settings import Settings
from market.rules.terms import DECLARED, Market

PERCENTAGES = {declared.percent: service for service, declared in DECLARED.items() if declared.percent}
"""Each with the service whose requirement it gives. Each market may have its own."""
_REPA_WEIGHTS = ("repa_up", "repa_down")


@dataclass(frozen=True, slots=True)
class NoticePeriod:
    length: timedelta
    in_words: str


NOTICE_PERIODS = {
    **dict.fromkeys(_REPA_WEIGHTS, NoticePeriod(timedelta(days=7), "7 days' notice (§8.11.1)")),
    "deadband_mwh": NoticePeriod(timedelta(hours=24), "24 hours' notice (§8.10.2.3)"),
}
"""How long before an hour starts each of these must be known. They belong to no market."""
HOURLY_NAMES = (*PERCENTAGES, *NOTICE_PERIODS)


@dataclass(frozen=True, slots=True)
class HourlySetting:
    name: str
    value: Decimal
    market: str = ""
    """Only the percentages have one."""


def repa_weight_problem(name: str, value: Decimal) -> str:
    """It is not part of the setting's definition, because earlier releases stored higher weights."""
    if name in _REPA_WEIGHTS and value > 1:
        return f"{name}: {value.normalize():f} is outside the range 0 to 1 (§8.11.1)"
    return ""


def in_hour(settings: Settings, rows: Sequence[HourlySetting], market: Market = Market.DA) -> Settings:
    """The day's settings with one hour's own rows. The Hour-Ahead market takes the Day-Ahead row if it has none."""
    if not rows:
        return settings
    values: dict[str, Any] = {row.name: row.value for row in rows if row.market != Market.HA}
    if market != Market.DA:
        values |= {row.name: row.value for row in rows if row.market == Market.HA}
    return replace(settings, **values)
