"""Each term of the shares, obligations and rates, by hand. DELTA has 600 MW of demand, and ELM 400 MW."""

from dataclasses import replace
from decimal import Decimal

import pytest

from market.rules.records import Amendment, Auction, Schedule, SpareBid, Trade
from market.rules.terms import AUCTIONED, MARKETS, Market, ResourceKind, Service
from settlement.charges.day import settle
from settlement.charges.hour import Hour
from settlement.charges.prices import Prices
from settlement.charges.user_charges import user_charges_and_neutrality
from tests.market.rules.books import book, unit
from tests.settlement.charges.days import RESOURCES, SCHEDULES, charged, day_of, metered
from tests.settlement.charges.test_real_time import award

FLEET = [
    *RESOURCES,
    unit("D", sc="DELTA"),
    unit("I", 300, None, "DELTA", kind=ResourceKind.IMPORT, firm=False),
    unit("L3", 5000, None, "OAK", "SOUTH", kind=ResourceKind.LOAD),
]


def auction(market, service, required=0, *, need=None, bought=0, price=None, region="SYSTEM"):
    figures = (required, 0, bought if need is None else need, bought, 0)
    return Auction(Market(market), region, Service(service), *map(Decimal, figures), price and Decimal(price))


def day_with(auctions, awards=(), schedules=(), settings=None, **facts):
    given = {(row.market, row.service) for row in auctions}
    others = [auction(market, service) for market in MARKETS for service in AUCTIONED if (market, service) not in given]
    hour = book(FLEET, [], {}, schedules=[*SCHEDULES, *schedules])
    return day_of(hour, {"auctions": [*auctions, *others], "awards": list(awards), **facts}, **settings or {})


def obligations(day, market=None):
    lines = [line for line in settle(day).lines if line.charge == "USER_CHARGE" and market in (None, line.market)]
    return {line.sc: line.quantity for line in lines}


def rates(day):
    return {line.market: line.rate for line in settle(day).lines if line.charge == "USER_CHARGE"}


def trade(market, service, mw, zone="NORTH"):
    return Trade(Market(market), zone, Service(service), "DELTA", "ELM", Decimal(mw))


def spare(market, service, price):
    return SpareBid(Market(market), "SYSTEM", Service(service), Decimal(price))


@pytest.mark.parametrize(("service", "weights"), [("SP", (36, 21)), ("NS", (26, 7))])
def test_reserve_weights_count_interruptible_imports_less_their_non_spinning_cover(service, weights):
    """DELTA calls for 42 + 20 MW, of which 14 are covered, and ELM for 28. Three quarters are Spinning."""
    day = day_with(
        [auction("DA", service, sum(weights) * 10)],
        [award("DA", "D", "SELF", 14, service="NS")],
        [Schedule(Market.DA, "I", Decimal(15), on_demand_mw=Decimal(5))],
        {"spin_share_pct": Decimal(75)},
        spare_bids=[spare("DA", service, 1)],
    )
    assert obligations(day, "DA") == {"DELTA": weights[0] * 10 - 14 * (service == "NS"), "ELM": weights[1] * 10}


def test_both_markets_obligations_count_amendments_self_provision_and_trades():
    day = day_with(
        [auction("DA", "RU", 90, bought=80, price=5), auction("HA", "RU", 150, bought=46, price=9)],
        [
            award("DA", "D", "SELF", 10, service="RU"),
            award("DA", "G", "SOLD", 80, 5, "RU"),
            award("DA", "G", "AMENDED", 10, 14, "RU"),
            award("HA", "D", "SELF", 4, service="RU"),
            award("HA", "G", "BUY_BACK", 23, service="RU"),
            award("HA", "I", "SOLD", 46, 9, "RU"),
        ],
        amendments=[Amendment("SOUTH", Service.RU, Decimal(10)), Amendment("SOUTH", Service.RD, Decimal(0))],
        trades=[trade("DA", "RU", 7), trade("HA", "RU", 2)],
    )
    assert charged(day, "AMENDED_CAPACITY") == {"ALDER": -140}
    assert obligations(day, "DA") == {"DELTA": 60 - 10 + 7, "ELM": 40 - 7}
    assert obligations(day, "HA") == {"DELTA": 30 - 4 + 2, "ELM": 20 - 2}
    assert rates(day) == {"DA": 6, "HA": 4.5}


def test_self_provision_above_the_requirement_is_scaled_down():
    awards = [award("DA", "D", "SELF", 30, service="RU"), award("DA", "G", "SELF", 10, service="RU")]
    day = day_with([auction("DA", "RU", 20)], awards, spare_bids=[spare("DA", "RU", 3)])
    assert obligations(day) == {"ALDER": -5, "DELTA": 12 - 15, "ELM": 8}


@pytest.mark.parametrize(("need", "delta"), [(0, -3), (1, -8)])
def test_unneeded_hour_ahead_self_provision_earns_no_credit(need, delta):
    sold_by_elm = Trade(Market.HA, "NORTH", Service.RU, "ELM", "DELTA", Decimal(3))
    day = day_with(
        [auction("HA", "RU", need=need)],
        [award("HA", "D", "SELF", 5, service="RU")],
        trades=[sold_by_elm],
        spare_bids=[spare("HA", "RU", 3)],
    )
    assert obligations(day) == {"DELTA": delta, "ELM": 3}


def test_a_trade_counts_only_in_its_own_region():
    zones = ("NORTH", "SOUTH")
    auctions = [auction(market, service, region=zone) for zone in zones for market in MARKETS for service in AUCTIONED]
    spares = [replace(spare("DA", "RU", price), region=zone) for zone, price in zip(zones, (2, 9), strict=True)]
    day = day_with(auctions, trades=[trade("DA", "RU", 7, "SOUTH")], spare_bids=spares, congested_from=Market.DA)
    assert charged(day, "USER_CHARGE") == {"DELTA": 63, "ELM": -63}


@pytest.mark.parametrize(
    ("service", "spares", "rate"),
    [("NS", [], 4), ("NS", [("RU", 8), ("NS", 9), ("RR", 1), ("RD", 1)], 8), ("RD", [("RU", 1), ("RD", 7)], 7)],
)
def test_with_nothing_bought_the_rate_is_the_stand_in_price(service, spares, rate):
    cleared = [auction("DA", each, bought=1, price=price) for each, price in (("RU", 6), ("SP", 4), ("RR", 2))]
    day = day_with([auction("DA", service, 10), *cleared], spare_bids=[spare("DA", *each) for each in spares])
    assert rates(day) == {"DA": rate}


def test_zones_congested_only_hour_ahead_are_averaged_by_mw_bought():
    zones = [
        auction("HA", "RR", 30, bought=30, price=2, region="NORTH"),
        auction("HA", "RR", 10, bought=10, price=10, region="SOUTH"),
    ]
    assert rates(day_with(zones, congested_from=Market.HA)) == {"": 4}


def test_self_provision_is_valued_at_the_price_of_its_own_market():
    awards = [award("DA", "D", "SELF", 30), award("HA", "D", "SELF", 10)]
    auctions = [auction("DA", "SP", bought=1, price=2), auction("HA", "SP", bought=1, price=10)]
    day = day_with(auctions, awards, readings=[metered(0, "D")])
    assert charged(day, "NO_PAY_UNAVAILABLE") == {"DELTA": 30 * 2 + 10 * 10}


@pytest.mark.parametrize(
    ("short_mwh", "owed"),
    [
        (25, {"ALDER": 25, "DELTA": 75 - 30 + 7, "ELM": 50 - 7}),
        (150, {"ALDER": 120, "DELTA": 18 - 30 + 7, "ELM": 12 - 7}),
    ],
)
def test_replacement_charges_deviations_first_at_the_two_markets_mean_price(short_mwh, owed):
    """Net of 20 and 10 MW of self-provision, 80 MW are wanted Day-Ahead and 40 MW Hour-Ahead."""
    day = day_with(
        [auction("DA", "RR", 100, bought=80, price=3), auction("HA", "RR", 150, bought=40, price=9)],
        [award("DA", "D", "SELF", 20, service="RR"), award("HA", "D", "SELF", 10, service="RR")],
        readings=[metered(180 - short_mwh)],
        trades=[trade("DA", "RR", 5), trade("HA", "RR", 2)],
    )
    assert obligations(day) == owed
    assert rates(day) == {"": 5}


def test_an_scs_loads_and_units_deviate_apart():
    readings = [metered(10, "D"), metered(620, "L1"), metered(380, "L2")]
    day = day_with([auction("DA", "RR", 120, bought=120, price=1)], readings=readings)
    assert obligations(day) == {"DELTA": 20 + 62, "ELM": 38}


def test_neutrality_goes_by_the_purchases_of_both_markets_and_all_services():
    auctions = [auction("DA", "RU", 100), auction("HA", "RU", 150), auction("DA", "RD", 50), auction("HA", "RD", 50)]
    awards = [award("DA", "D", "SELF", 50, service="RU"), award("RT", "G", "SOLD", 1, 0, "RU")]
    day = day_with(auctions, awards, spare_bids=[spare("DA", "RU", 3)])
    assert charged(day, "NEUTRALITY") == {"DELTA": -140, "ELM": -160}
    hour = Hour(day, day.hours[0])
    lines = user_charges_and_neutrality(hour, Prices(hour), [], [], {})
    assert [(line.amount, line.rate) for line in lines if line.charge == "NEUTRALITY"] == [(-140, -2), (-160, -2)]
