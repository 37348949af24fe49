"""What each side of a what-if came to, and the stored result that sets them side by side."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from itertools import product
from typing import Any

from market.clearing.models import Auction
from market.rules.numbers import ZERO, Ratio, round_half_away
from market.rules.terms import AUCTIONED, MARKETS, Market
from portal.wording import money, number
from settlement.charges.glossary import Charge
from settlement.charges.lines import Line

_PROCUREMENT = (Charge.CAPACITY, Charge.AMENDED_CAPACITY, Charge.CONTRACT_CAPACITY, Charge.BUY_BACK)
_NOTHING = Decimal("0.00")


def _sums() -> dict[str, Decimal]:
    return defaultdict(lambda: _NOTHING)


@dataclass
class Replayed:
    days: Sequence[date] = ()
    totals: dict[str, Decimal] = field(default_factory=_sums)
    """Each SC's total over the days."""
    charges: dict[str, Decimal] = field(default_factory=_sums)
    costs: dict[str, Decimal] = field(default_factory=_sums)
    """What sellers were paid for each service's capacity, less their buy-backs."""
    shortfalls: dict[str, Decimal] = field(default_factory=_sums)
    """By market and service, in MW added up over the hours."""
    average_prices: dict[str, Decimal] = field(default_factory=dict)
    hourly_prices: dict[str, Decimal] = field(default_factory=dict)
    bids_left_out: int = 0

    def add_lines(self, day: date, lines: Sequence[Line]) -> None:
        for line in lines:
            self.totals[line.sc] += line.amount
            self.charges[line.charge] += line.amount
            if line.charge in _PROCUREMENT:
                self.costs[line.service] -= line.amount

    def add_auctions(self) -> None:
        auctions = list(Auction.objects.current().order_by("date", "hour", "pk"))
        for row in auctions:
            if row.shortfall_mw:
                self.shortfalls[f"{row.market} {row.service}"] += row.shortfall_mw
        priced = [row for row in auctions if row.price is not None]
        for row in priced:
            self.hourly_prices[f"{row.date} hour {row.hour}, {row.market} {row.service}, {row.region}"] = row.price
        for market, service in product(MARKETS, AUCTIONED):
            if own := [row for row in priced if row.market == market and row.service == service]:
                cost = sum(Ratio(row.bought_mw * row.price) for row in own)
                average = cost / Ratio(sum(row.bought_mw for row in own))
                self.average_prices[f"{market} {service}"] = round_half_away(average)

    def headline(self) -> dict[str, Decimal]:
        def short_in(market: Market) -> Decimal:
            return sum((mw for name, mw in self.shortfalls.items() if name.startswith(market)), _NOTHING)

        return {
            "cost": sum(self.costs.values(), _NOTHING),
            "day_ahead_shortfall": short_in(Market.DA),
            "hour_ahead_shortfall": short_in(Market.HA),
        }


def _rows(
    real: Mapping[str, Decimal], imagined: Mapping[str, Decimal], missing: Decimal | None = _NOTHING
) -> list[list[str | None]]:
    """Return a row for each name: the name, both figures and the change. `missing` stands for an absent figure."""
    rows = []
    for name in {**real, **imagined}:
        before = real.get(name, missing)
        after = imagined.get(name, missing)
        change = None if before is None or after is None else after - before
        rows.append([name, *(None if figure is None else str(figure) for figure in (before, after, change))])
    return rows


def side_by_side(real: Replayed, imagined: Replayed) -> dict[str, object]:
    hourly = _rows(real.hourly_prices, imagined.hourly_prices, missing=None)
    return {
        **{str(name): figures for name, *figures in _rows(real.headline(), imagined.headline())},
        "costs": _rows(real.costs, imagined.costs),
        "shortfalls": _rows(real.shortfalls, imagined.shortfalls),
        "charges": _rows(real.charges, imagined.charges),
        "totals": sorted(_rows(real.totals, imagined.totals)),
        "prices": _rows(real.average_prices, imagined.average_prices, missing=None),
        "changed_prices": [[name, before, after, change] for name, before, after, change in hourly if before != after],
        "bids_left_out": imagined.bids_left_out - real.bids_left_out,
    }


def verdict(result: Mapping[str, Any]) -> str:
    """The cost and the shortfall of a stored result, in words."""
    real, imagined, change = map(Decimal, result["cost"])
    if change:
        direction = "more" if change > ZERO else "less"
        cost = f"would have cost {money(abs(change))} {direction}: {money(imagined)} in place of {money(real)}"
    else:
        cost = f"would have cost the same, {money(real)}"
    real, imagined, change = map(Decimal, result["hour_ahead_shortfall"])
    if change:
        short = f"the shortfall would have been {number(imagined)} MW-hours in place of {number(real)}"
    elif real:
        short = f"the shortfall would have stayed at {number(real)} MW-hours"
    else:
        short = "nothing would have been short"
    return f"Procurement {cost}. After the Hour-Ahead markets, {short}."
