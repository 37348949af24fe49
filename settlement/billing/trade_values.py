"""What trades are worth: at the rates that their day was settled with, or at the latest ones."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from django.db.models import Max, QuerySet

from market.bidding.models import Trade
from market.operations.models import EnergyPrice
from market.rules.numbers import ZERO
from settlement.charges.glossary import Charge
from settlement.statements.models import Line, Settlement
from settlement.statements.queries import latest_settlements

ENERGY = "EN"
_DAYS_SEARCHED = 31

_Place = tuple[int | None, str, str]
"""An hour, a market and a region."""


def matched_trades() -> QuerySet[Trade]:
    return Trade.objects.filter(status=Trade.Status.MATCHED)


def _mean(values: Iterable[Decimal]) -> Decimal:
    found = list(values)
    return sum(found, ZERO) / len(found)


class Rates:
    """Prices for 1 MW of a trade. Each day's are read once."""

    def __init__(self) -> None:
        self._user_rates: dict[tuple[int, str], dict[_Place, Decimal]] = {}
        self._energy: dict[tuple[date, str], dict[int, Decimal]] = {}
        self._recent: list[int] | None = None
        self._last_priced: dict[str, date | None] = {}

    def as_settled(self, trade: Trade, settlement: int) -> Decimal:
        if trade.service == ENERGY:
            return self._energy_prices(trade.date, trade.zone_id).get(trade.hour, ZERO)
        return self._own_rate(trade, settlement, trade.market) or ZERO

    def latest(self, trade: Trade) -> Decimal:
        """From the last day that has any: that of the same hour, or else the day's mean."""
        if trade.service == ENERGY:
            zone = trade.zone_id
            if zone not in self._last_priced:
                self._last_priced[zone] = EnergyPrice.objects.filter(zone=zone, replaced_by=None).aggregate(
                    last=Max("date")
                )["last"]
            day = self._last_priced[zone]
            prices = self._energy_prices(day, zone) if day else {}
            return prices.get(trade.hour, _mean(prices.values())) if prices else ZERO
        if self._recent is None:
            recent: QuerySet[Settlement] = latest_settlements().order_by("-date")[:_DAYS_SEARCHED]
            self._recent = list(recent.values_list("pk", flat=True))
        for settlement in self._recent:
            if rates := self._rates(settlement, trade.service):
                own = (self._own_rate(trade, settlement, market) for market in (trade.market, "DA"))
                return next((rate for rate in own if rate is not None), _mean(rates.values()))
        return ZERO

    def _own_rate(self, trade: Trade, settlement: int, market: str) -> Decimal | None:
        """A region is the zone or the whole system, and Replacement Reserve has one rate for both markets."""
        rates = self._rates(settlement, trade.service)
        keys = [(trade.hour, each, region) for each in (market, "") for region in (trade.zone_id, "SYSTEM")]
        return next((rates[key] for key in keys if key in rates), None)

    def _rates(self, settlement: int, service: str) -> dict[_Place, Decimal]:
        if (settlement, service) not in self._user_rates:
            lines = Line.objects.filter(statement__settlement=settlement, charge=Charge.USER_CHARGE, service=service)
            found = lines.values_list("hour", "market", "region", "rate").distinct()
            self._user_rates[settlement, service] = {(hour, market, at): rate for hour, market, at, rate in found}
        return self._user_rates[settlement, service]

    def _energy_prices(self, day: date, zone: str) -> dict[int, Decimal]:
        """Each hour's mean. An interval without a price of its own has the hour's."""
        if (day, zone) not in self._energy:
            hours: dict[int, dict[int | None, Decimal]] = defaultdict(dict)
            rows = EnergyPrice.objects.filter(date=day, zone=zone, replaced_by=None)
            for hour, interval, price in rows.values_list("hour", "interval", "price"):
                hours[hour][interval] = price
            self._energy[day, zone] = {
                hour: _mean([own.get(each, own[None]) for each in range(1, 7)] if None in own else own.values())
                for hour, own in hours.items()
            }
        return self._energy[day, zone]
