"""`bind_schedules`: each of its rules by hand, and the games that it ends."""

from dataclasses import replace
from decimal import Decimal

import pytest

from market.rules.balance import Unbalanced, balances, unbalanced
from market.rules.records import Requirement, Schedule, Trade
from market.rules.terms import ENERGY, Market, ResourceKind, Service
from settlement.charges.day import settle
from settlement.charges.facts import EnergyPrice, MissingInput
from tests.market.rules.books import bid, book, importer, unit
from tests.settlement.charges.days import RESOURCES, SCHEDULES, charged, day_of, metered, reserves_book

DA, HA = Market.DA, Market.HA
BIRCH = [
    unit("B", sc="BIRCH", kind=ResourceKind.NON_GENERATOR),
    unit("B2", sc="BIRCH"),
    unit("BL", 5000, None, "BIRCH", kind=ResourceKind.LOAD),
]
EVERYONE = [*RESOURCES, *BIRCH]
TRUE_READINGS = [metered(180), metered(600, "L1"), metered(400, "L2"), metered(0, "BL"), metered(0, "B")]


def planned(code, mw, market=DA, **more):
    return Schedule(market, code, Decimal(mw), **{name: Decimal(value) for name, value in more.items()})


def traded(seller, buyer, mw, service=ENERGY, market=DA, zone="NORTH"):
    return Trade(market, zone, service, seller, buyer, Decimal(mw))


def bound(schedules, resources=EVERYONE, **facts):
    return day_of(book(resources, [], {}, schedules=schedules), facts, bind_schedules=True)


def total_of(day, *scs):
    return sum(line.amount for line in settle(day).lines if line.sc in scs)


def test_an_sc_buys_what_its_final_schedules_and_trades_lack():
    schedules = [planned("G", 100, gmm="0.9"), planned("G", 200, HA, gmm="0.5"), planned("L1", 150), planned("X", 30)]
    trades = [traded("ALDER", "DELTA", 100), traded("ALDER", "DELTA", 20, market=HA), traded("ALDER", "FIR", 9, "SP")]
    day = bound(schedules, trades=trades)
    # ALDER has 200 x 0.9 and sold 120. DELTA needs 150 and bought 120.
    assert charged(day, "UNBALANCED_SCHEDULE") == {"ALDER": -60 * 50, "DELTA": 30 * 50, "FIR": 30 * 50}


def test_one_line_sums_the_zones_at_the_intervals_own_prices():
    prices = [EnergyPrice(None, "NORTH", Decimal(50)), EnergyPrice(2, "NORTH", Decimal(110))]
    prices.append(EnergyPrice(None, "SOUTH", Decimal(10)))
    day = bound([planned("L1", 100)], trades=[traded("ALDER", "DELTA", 70, zone="SOUTH")], energy_prices=prices)
    (line,) = (line for line in settle(day).lines if line.charge == "UNBALANCED_SCHEDULE" and line.sc == "DELTA")
    assert (line.quantity, line.amount) == (30, 100 * 60 - 70 * 10)
    assert line.working.formula == "100 MWh in NORTH × $60.00 + -70 MWh in SOUTH × $10.00"


def test_only_a_zone_that_does_not_balance_needs_a_price():
    there_and_back = [traded("ALDER", "DELTA", 5, zone="SOUTH"), traded("DELTA", "ALDER", 5, zone="SOUTH")]
    assert charged(bound([], trades=there_and_back), "UNBALANCED_SCHEDULE") == {}
    with pytest.raises(MissingInput, match="SOUTH"):
        settle(bound([], trades=there_and_back[:1]))


def test_an_energy_trade_changes_nothing_while_the_switch_is_off():
    with_trade = day_of(reserves_book(), {"trades": [traded("ALDER", "DELTA", 100)]})
    assert settle(with_trade).lines == settle(day_of(reserves_book())).lines


@pytest.mark.parametrize(
    ("supply", "offset"), [(150, {"DELTA": -2500}), (250, {"DELTA": 1250, "FIR": 1250})], ids=["refund", "charge"]
)
def test_an_export_shares_in_an_offset_that_is_a_charge_but_not_in_a_refund(supply, offset):
    day = bound([planned("G", supply), planned("L1", 100), planned("X", 100)])
    assert charged(day, "ENERGY_OFFSET") == offset


@pytest.mark.parametrize(("day_ahead", "final", "read"), [(70, 0, 0), (0, 70, 0), (10, 20, 70)])
def test_a_share_counts_the_greatest_extra_of_the_meter_and_both_schedules(day_ahead, final, read):
    resources = [*RESOURCES, importer("I", sc="BIRCH", firm=False)]
    schedules = [*SCHEDULES, planned("I", day_ahead), planned("I", final, HA)]
    hour = book(resources, [bid("G", "SP", 100, 10)], {"SP": 70}, schedules=schedules)
    day = day_of(hour, {"readings": [metered(read, "I")]}, bind_schedules=True)
    assert charged(day, "USER_CHARGE") == {"BIRCH": 350, "DELTA": 210, "ELM": 140}


def test_a_trade_does_not_move_neutrality():
    offers = [bid("G", "SP", 50, 10), bid("G", "SP", 40, 10, HA)]  # The buy-back leaves $100 over.
    hour = book(RESOURCES, offers, {"SP": 50}, schedules=SCHEDULES)
    facts = {"trades": [traded("ELM", "DELTA", 30, Service.SP)]}
    assert charged(day_of(hour, facts), "NEUTRALITY") == {"ELM": -100}
    assert charged(day_of(hour, facts, bind_schedules=True), "NEUTRALITY") == {"DELTA": -60, "ELM": -40}


def test_a_bid_that_nobody_needed_does_not_price_replacement():
    offers = [bid("G", "SP", 20, 1), bid("G", "RR", 50, 4, same_capacity=False), bid("B2", "RR", 1, 250, HA)]
    hour = book(EVERYONE, offers, {"SP": 20, "RR": 10}, substitution=True, schedules=SCHEDULES)
    later = [Requirement(HA, "SYSTEM", Service.SP, Decimal(10)), Requirement(HA, "SYSTEM", Service.RR, Decimal(20))]
    hour = replace(hour, requirements=[*hour.requirements, *later])
    assert charged(day_of(hour), "USER_CHARGE", by="service")["RR"] == 10 * 4 + 10 * 250
    assert charged(day_of(hour, bind_schedules=True), "USER_CHARGE", by="service")["RR"] == 20 * 4


def test_a_load_is_never_idle_and_interchange_is_an_estimate_until_it_is_confirmed():
    resources = [*EVERYONE, importer("I"), importer("IDLE")]
    hour = book(resources, [], {}, schedules=[planned("X", 5), planned("I", 5), planned("IDLE", 0), planned("L2", 0)])
    facts = {"readings": [metered(1, "I", interval=1), metered(0, "L1", interval=2)]}
    assert settle(day_of(hour, facts)).estimates == {}
    unconfirmed = day_of(hour, facts, bind_schedules=True)
    assert settle(unconfirmed).estimates == {"BL": 6, "I": 5, "L1": 5, "L2": 6, "X": 6}
    confirmed = replace(unconfirmed, interchange_is_confirmed=True, out_of_service=["BL"])
    assert settle(confirmed).estimates == {"L1": 5, "L2": 6}
    assert settle(confirmed).lines == settle(unconfirmed).lines


def test_the_check_before_a_gate_gets_the_scs_own_open_zones_with_their_likely_cost():
    resources = {each.code: each for each in EVERYONE}
    trades = [traded("DELTA", "ELM", 7, zone="SOUTH"), traded("ALDER", "DELTA", 180)]
    found = balances(resources, SCHEDULES, trades)
    prices = {"NORTH": Decimal("30.25")}
    assert unbalanced("DELTA", found, prices) == [Unbalanced("NORTH", 420, 12705), Unbalanced("SOUTH", 7, None)]
    assert unbalanced("ALDER", found, prices) == []


def gain(game, *scs, is_bound):
    """What the SCs are better off by than if they had not played, with true readings and computed requirements."""

    def total(offers=(), schedules=(), trades=()):
        usual = [bid("G", "SP", 40, 4), bid("G", "NS", 80, 2, same_capacity=False)]
        hour = replace(book(EVERYONE, [*usual, *offers], {}, schedules=[*SCHEDULES, *schedules]), requirements=[])
        return total_of(day_of(hour, {"readings": TRUE_READINGS, "trades": trades}, bind_schedules=is_bound), *scs)

    return total() - total(**game)


def test_scheduling_load_that_is_never_taken_no_longer_pays():
    game = {"schedules": [planned("BL", 100)]}
    assert gain(game, "BIRCH", is_bound=False) == 100 * 50
    assert gain(game, "BIRCH", is_bound=True) == 0


def test_an_on_demand_obligation_that_is_dropped_hour_ahead_no_longer_pays():
    schedules = [planned("B", 0, on_demand_mw=60), planned("B", 0, HA, on_demand_mw=0)]
    game = {"schedules": schedules, "offers": [bid("B", "SP", 100, 250)]}
    # It raises Spinning from 35 to 65 MW, and sells the 25 MW that nobody else has. Now it pays for all that it added.
    assert gain(game, "BIRCH", is_bound=False) == 25 * 250
    assert gain(game, "BIRCH", is_bound=True) == 25 * 250 - 30 * 250 - 30 * 2


def test_trading_self_provision_against_phantom_load_at_ones_own_price_no_longer_pays():
    game = {
        "schedules": [planned("BL", 1000, HA)],
        "offers": [bid("B", "SP", 35, None, HA), bid("B2", "SP", "0.01", 250, HA)],
        "trades": [traded("BIRCH", "CEDAR", 35, Service.SP, HA)],
    }
    assert gain(game, "BIRCH", "CEDAR", is_bound=False) == 1000 * 50 + 35 * 250
    assert gain(game, "BIRCH", "CEDAR", is_bound=True) == 0
