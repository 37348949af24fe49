"""Clears the auctions on standard input with another project. It runs in that project's own environment."""

import json
import logging
import sys
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import TypedDict

Timed = tuple[float, list[float]]
"""Seconds, and each auction's bid cost."""


class Auction(TypedDict):
    need: float
    bids: list[tuple[str, float, float]]
    """Each is a code, MW and a price."""
    cost: float


def _assume(role_name: str, auctions: list[Auction]) -> Timed:
    from assume.common.market_objects import MarketConfig, MarketProduct
    from assume.markets import clearing_algorithms
    from dateutil import rrule

    hour, first = timedelta(hours=1), datetime(2024, 1, 1, tzinfo=UTC)
    config = MarketConfig(
        opening_hours=rrule.rrule(rrule.HOURLY, first, until=first + 200 * hour),
        market_products=[MarketProduct(hour, 1)],
    )
    role, books = getattr(clearing_algorithms, role_name)(config), []
    products = [(first + number * hour, first + (number + 1) * hour, None) for number in range(len(auctions))]
    for (start, end, _), auction in zip(products, auctions, strict=True):
        shared = {
            "start_time": start,
            "end_time": end,
            "only_hours": None,
            "node": "node0",
            "bid_type": "SB",
            "agent_addr": "a",
        }
        orders = [*auction["bids"], ["need", -auction["need"], 10_000]]
        books.append(
            [shared | {"bid_id": f"{start} {code}", "volume": mw, "price": price} for code, mw, price in orders]
        )
    started = time.perf_counter()
    accepted = role.clear([order for book in books for order in book], products)[0]
    seconds = time.perf_counter() - started
    sold = [order for order in accepted if order["volume"] > 0]
    return seconds, [
        sum(each["accepted_volume"] * each["price"] for each in sold if each["start_time"] == start)
        for start, _, _ in products
    ]


def _nempy(auctions: list[Auction]) -> Timed:
    import pandas
    from nempy.markets import SpotMarket

    seconds, costs = 0.0, []
    for auction in auctions:
        codes, mws, prices = map(list, zip(*auction["bids"], strict=True))
        started = time.perf_counter()
        market = SpotMarket(unit_info=pandas.DataFrame({"unit": codes, "region": "R"}), market_regions=["R"])
        market.set_unit_volume_bids(pandas.DataFrame({"unit": codes, "1": mws}))
        market.set_unit_price_bids(pandas.DataFrame({"unit": codes, "1": prices}))
        market.set_demand_constraints(pandas.DataFrame({"region": ["R"], "demand": [min(auction["need"], sum(mws))]}))
        market.dispatch()
        dispatch = market.get_unit_dispatch()
        seconds += time.perf_counter() - started
        price_of = dict(zip(codes, prices, strict=True))
        costs.append(sum(price_of[code] * mw for code, mw in zip(dispatch["unit"], dispatch["dispatch"], strict=True)))
    return seconds, costs


if __name__ == "__main__":
    logging.disable()
    name, given = sys.argv[1], json.load(sys.stdin)
    run: Callable[[], Timed] = (lambda: _nempy(given)) if name == "nempy" else (lambda: _assume(name, given))
    print(json.dumps(min(run() for _ in range(int(sys.argv[2])))))
