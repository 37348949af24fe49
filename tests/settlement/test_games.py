"""The monitor's judgement, without a database: an honest week, and the finer points of the games."""

from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from random import Random

from market.rules.energy_curves import CurvePoint
from market.rules.markets import clear
from market.rules.real_time import Instruction, Outage, Reading
from market.rules.records import Schedule, Trade
from market.rules.settings import Settings
from market.rules.terms import AUCTIONED, AwardKind, InstructionKind, Market, ResourceKind, Service
from settlement.charges.day import settle
from settlement.charges.facts import DayFacts, EnergyPrice, HourFacts
from settlement.monitoring.findings import Game, Thresholds
from settlement.monitoring.market_power import Background, watch_day_ahead
from settlement.monitoring.settled_games import Billed, watch_settled
from tests.market.rules.books import bid, book, steps, unit
from tests.world import DAY

SIZES = {"ALDER": 400, "BIRCH": 30, "CEDAR": 25}
UNITS = [unit(sc, 500, 40, sc=sc) for sc in SIZES]
LOAD = unit("LOAD", 5000, None, sc="DELTA", kind=ResourceKind.LOAD)


def background(usual=None, outages=()):
    def certified_mw(code, service):
        return Decimal(SIZES.get(code, 0))

    return Background(lambda sc: usual or {}, certified_mw, {1: outages})


def day_ahead_findings(hour, **known):
    return watch_day_ahead([hour], background(**known), Thresholds())[1]


def cleared_facts(hour, **more):
    (day_ahead,) = clear(Market.DA, [hour], explain=False)
    (hour_ahead,) = clear(Market.HA, [replace(hour, awards=day_ahead.awards)], explain=False)
    results = {
        name: [*getattr(day_ahead, name), *getattr(hour_ahead, name)] for name in ("awards", "auctions", "spare_bids")
    }
    prices = [EnergyPrice(None, "NORTH", Decimal(40))]
    return HourFacts(hour.hour, schedules=hour.schedules, energy_prices=prices, **results, **more)


def settled_findings(day, books, facts):
    whole = DayFacts(day, books[0].settings, books[0].resources, facts)
    lines = [Billed(*(getattr(line, name) for name in Billed._fields)) for line in settle(whole, explain=False).lines]
    return watch_settled(whole, lines, {each.hour: each for each in books}.get, Thresholds())


def honest_hour(number, chance):
    """ALDER is often pivotal, but offers all it has near its cost. Demand, prices and meters wander."""
    demand = Decimal(chance.randint(900, 2400))
    offers = [
        bid(sc, service, size, steps(chance.randint(500, 1100)) * (1 + (sc != "ALDER")))
        for sc, size in SIZES.items()
        for service in AUCTIONED
    ]
    later = [replace(row, market=Market.HA, price=row.price + 2) for row in offers]
    offers += [replace(row, mw=Decimal(10)) if (row.resource, row.service) == ("ALDER", "RD") else row for row in later]
    final = demand + chance.randint(-40, 90)
    schedules = [Schedule(Market.DA, "LOAD", demand), Schedule(Market.HA, "LOAD", final)]
    schedules += [Schedule(Market.DA, sc, Decimal(100)) for sc in SIZES]
    hour = book([*UNITS, LOAD], offers, {}, schedules=schedules)
    hour = replace(hour, hour=number, requirements=(), settings=Settings(replacement_pct=Decimal(2)))
    return hour, cleared_facts(
        hour,
        readings=[Reading(None, "LOAD", final + chance.randint(-60, 60))],
        instructions=[Instruction(None, "BIRCH", InstructionKind.TEST, Decimal(20))],
        curves=[CurvePoint("BIRCH", Decimal(0), Decimal(chance.randint(30, 90)))],
        trades=[Trade(Market.DA, "NORTH", Service.SP, "ALDER", "DELTA", Decimal(chance.randint(10, 90)))],
    )


def test_an_honest_week_raises_no_flag():
    chance = Random(21)
    findings, pivotal_auctions, buy_backs = [], 0, 0
    for day in (DAY + timedelta(count) for count in range(7)):
        books, facts = zip(*(honest_hour(number, chance) for number in range(4, 25, 4)), strict=True)
        concentrations, found = watch_day_ahead(books, background(), Thresholds())
        findings += [*found, *settled_findings(day, books, facts)]
        pivotal_auctions += sum(bool(row.pivotal) for rows in concentrations.values() for row in rows)
        buy_backs += sum(award.kind == AwardKind.BUY_BACK for hour in facts for award in hour.awards)
    assert findings == []
    assert pivotal_auctions > 10
    assert buy_backs > 0


def test_the_only_seller_of_a_later_service_is_flagged_although_a_better_one_was_bought_instead():
    offers = [bid("ALDER", "NS", 400, 248), bid("BIRCH", "RU", 30, 9), bid("CEDAR", "RU", 25, 60)]
    hour = book(UNITS, offers, {"RU": 25, "NS": 30}, substitution=True)
    (found,) = day_ahead_findings(hour, usual={("ALDER", "NS"): Decimal(4)})
    assert (found.game, found.sc, found.cost, found.cost_otherwise) == (Game.PIVOTAL_PRICE, "ALDER", 3300, 345)


def test_a_high_bid_is_not_flagged_if_it_is_usual_or_its_sc_is_not_pivotal():
    offers = [bid("ALDER", "SP", 400, 200), bid("BIRCH", "SP", 30, 9)]
    hour = book(UNITS, offers, {"SP": 50})
    assert [each.game for each in day_ahead_findings(hour)] == [Game.PIVOTAL_PRICE]
    assert day_ahead_findings(hour, usual={("ALDER", "SP"): Decimal(190)}) == []
    assert day_ahead_findings(replace(hour, offers=[*offers, bid("CEDAR", "SP", 25, 210)])) == []


def test_two_pivotal_scs_that_raise_their_bids_together_are_both_flagged():
    hour = book(UNITS, [bid("BIRCH", "SP", 30, 200), bid("CEDAR", "SP", 25, 200)], {"SP": 50})
    findings = day_ahead_findings(hour, usual={("BIRCH", "SP"): Decimal(8), ("CEDAR", "SP"): Decimal(10)})
    assert [(each.sc, each.amount, each.cost_otherwise) for each in findings] == [
        ("BIRCH", 4750, 500),
        ("CEDAR", 4750, 500),
    ]


def test_withholding_counts_a_shortfall_at_the_cap_and_an_outage_or_a_schedule_excuses_it():
    hour = book(UNITS, [bid("ALDER", "SP", 10, 5), bid("BIRCH", "SP", 30, 9)], {"SP": 50})
    (found,) = day_ahead_findings(hour)
    assert (found.game, found.cost, found.cost_otherwise, found.amount) == (Game.WITHHOLDING, 360, 250, 2610)
    assert day_ahead_findings(hour, outages=[Outage(None, "ALDER", max_mw=Decimal(10))]) == []
    assert day_ahead_findings(replace(hour, schedules=[Schedule(Market.DA, "ALDER", Decimal(490))])) == []


def test_an_sc_that_offers_nothing_is_flagged_only_if_it_usually_wins():
    hour = book(UNITS, [], {"SP": 50})
    assert day_ahead_findings(hour) == []
    assert [each.sc for each in day_ahead_findings(hour, usual={("ALDER", "SP"): Decimal(5)})] == ["ALDER"]


def test_a_tiny_bid_that_prices_an_hour_ahead_trade_names_the_sc_in_credit():
    offers = [bid("ALDER", "SP", 400, 10), bid("BIRCH", "SP", "0.01", 250, market=Market.HA)]
    hour = book([*UNITS, LOAD], offers, {"SP": 100}, schedules=[Schedule(Market.DA, "LOAD", Decimal(1000))])
    facts = cleared_facts(hour, trades=[Trade(Market.HA, "NORTH", Service.SP, "DELTA", "CEDAR", Decimal(100))])
    (found,) = settled_findings(DAY, [hour], [facts])
    assert (found.game, found.sc, found.amount) == (Game.THIN_MARKET, "CEDAR", 24000)


def test_buying_one_service_back_and_selling_another_dearly_is_flagged():
    offers = [bid("ALDER", "NS", 100, 10), bid("ALDER", "NS", 0, 10, market=Market.HA)]
    offers.append(bid("ALDER", "SP", 100, 90, market=Market.HA))
    hour = book([*UNITS, LOAD], offers, {"NS": 100}, True, schedules=[Schedule(Market.DA, "LOAD", Decimal(1000))])
    (found,) = settled_findings(DAY, [hour], [cleared_facts(hour)])
    assert (found.game, found.sc, found.amount) == (Game.BUY_BACK, "ALDER", 9000)
