from dataclasses import replace
from decimal import Decimal

from market.rules.book import Book
from market.rules.hourly_settings import HourlySetting, in_hour
from market.rules.opening import Opening
from market.rules.outcomes import describe
from market.rules.records import Award, Deferral, IntertieLimit, Requirement, Schedule, ZoneLimit
from market.rules.requirements import requirements
from market.rules.settings import Settings
from market.rules.terms import AwardKind, Market, ResourceKind, Service
from tests.market.rules.books import bid, book, unit

DA, HA, SP = Market.DA, Market.HA, Service.SP
LIMITED = Settings(substitution=False, limit_self_provision=True)
LOAD = unit("L", 5000, None, kind=ResourceKind.LOAD)


def imported(code, **more):
    return unit(code, ramp=None, kind=ResourceKind.IMPORT, intertie="WEST", **more)


def added(hour, market=DA):
    awards = Opening(hour, market).cleared.awards
    return {(award.resource, award.service): str(award.mw) for award in awards if award.kind == AwardKind.SELF}


def test_hour_ahead_takes_the_day_ahead_percentage_unless_it_has_its_own():
    rows = [
        HourlySetting("regulation_up_pct", Decimal(4), HA),
        HourlySetting("regulation_up_pct", Decimal(3), DA),
        HourlySetting("replacement_pct", Decimal(2), DA),
        HourlySetting("regulation_down_pct", Decimal(1), HA),
    ]
    hour = Book(
        1, Settings(), ["NORTH"], {"L": LOAD}, schedules=[Schedule(DA, "L", Decimal(1000))], hourly_settings=rows
    )
    for market, expected in ((DA, [30, 15, 20]), (HA, [40, 10, 20])):
        needed = requirements(hour, market, [])
        assert [needed["SYSTEM", service] for service in ("RU", "RD", "RR")] == expected
    assert in_hour(Settings(), [HourlySetting("repa_up", Decimal(1))]).repa_up == 1


def test_the_deferrals_of_a_region_add_up_and_lower_only_what_day_ahead_would_have_bought():
    deferrals = [Deferral("NORTH", SP, Decimal(20)), Deferral("SYSTEM", SP, Decimal(10))]
    for own_mw, lowered in ((0, 70), (70, 70), (90, 90), (120, 100)):
        hour = book([unit("G")], [bid("G", "SP", own_mw, None)], {"SP": 100}, deferrals=deferrals)
        opening = Opening(hour, DA)
        assert opening.requirements["SYSTEM", SP] == lowered
        assert requirements(hour, HA, opening.cleared.awards)["SYSTEM", SP] == 100


def test_a_deferral_in_a_congested_hour_lowers_only_its_own_zone():
    given = [Requirement(DA, zone, SP, Decimal(50)) for zone in ("NORTH", "SOUTH")]
    hour = book([unit("G")], [], {}, deferrals=[Deferral("SOUTH", SP, Decimal(80))], congested_from=DA)
    needed = requirements(replace(hour, requirements=given), DA, [])
    assert (needed["NORTH", SP], needed["SOUTH", SP]) == (50, 0)


def test_self_provision_is_cut_at_the_intertie_and_then_in_the_zone_one_service_at_a_time():
    offers = [bid("I1", "SP", 60, None), bid("I2", "SP", 30, None), bid("G", "SP", 45, None), bid("I1", "NS", 40, None)]
    hour = book(
        [imported("I1"), imported("I2", sc="BIRCH"), unit("G")],
        offers,
        {"SP": 200},
        intertie_limits=[IntertieLimit(DA, "WEST", up_mw=Decimal(45))],
        zone_limits=[ZoneLimit(DA, "NORTH", SP, max_mw=Decimal(60))],
    )
    assert added(hour) == {("I1", "SP"): "60.00", ("I2", "SP"): "30.00", ("G", "SP"): "45.00", ("I1", "NS"): "40.00"}
    hour = replace(hour, settings=LIMITED)
    assert added(hour) == {("I1", "SP"): "20.00", ("I2", "SP"): "10.00", ("G", "SP"): "30.00", ("I1", "NS"): "15.00"}
    told = {(each.resource, each.service): describe(each) for each in Opening(hour, DA).cleared.outcomes}
    assert told["G", "SP"].endswith("30.00 MW were added, because its zone's maximum for this service was reached.")
    assert told["I1", "NS"].endswith("15.00 MW were added, because the limit of its intertie was reached.")


def test_an_hour_ahead_increase_gets_what_the_holdings_leave_and_a_limit_takes_nothing_back():
    for most, expected in ((50, {("G2", "SP"): "10.00"}), (30, {})):
        hour = book(
            [unit("G1", sc="BIRCH"), unit("G2"), LOAD],
            [bid("G1", "SP", 40, 5), bid("G2", "SP", 30, None, market=HA)],
            {"SP": 100},
            awards=[Award(DA, "G1", SP, AwardKind.SOLD, Decimal(40), Decimal(5))],
            schedules=[Schedule(HA, "L", Decimal(1000))],
            zone_limits=[ZoneLimit(HA, "NORTH", SP, max_mw=Decimal(most))],
        )
        hour = replace(hour, settings=LIMITED)
        assert added(hour, HA) == expected
        assert len(Opening(hour, HA).cleared.awards) == len(expected)
