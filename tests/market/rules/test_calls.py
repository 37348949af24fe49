from datetime import UTC, date, datetime
from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st

from market.rules.calls import Capability, Ramp, Reserve, next_boundary, slots_between

ZONE = "America/Los_Angeles"


def reserve(service, mw, delay=0, called=0):
    return Reserve(service, Decimal(mw), Decimal(called), Decimal(delay))


def called_in_full(capability, intervals=6, ramp=None):
    ramp = ramp or Ramp()
    totals = []
    for _ in range(intervals):
        totals.append(sum(ramp.advance(capability).values(), Decimal(0)))
        ramp.record(totals[-1] + capability.called_mw)
    return totals


def test_sixty_mw_at_one_mw_a_minute_are_called_for_the_mean_of_each_interval():
    assert called_in_full(Capability([reserve("RR", 60)], Decimal(1)), 7) == [5, 15, 25, 35, 45, 55, 60]


def test_a_delay_comes_first_and_the_mean_is_rounded_down():
    assert called_in_full(Capability([reserve("RR", 20, delay=15)], Decimal(3)), 4) == [
        0,
        Decimal("3.75"),
        Decimal("19.58"),
        20,
    ]


def test_services_share_one_ramp_and_each_waits_for_its_own_delay():
    capability = Capability([reserve("SP", 2), reserve("NS", 40, delay=5)], Decimal(2))
    assert Ramp().advance(capability) == {"SP": 2, "NS": Decimal("2.4")}


def test_a_resource_that_was_called_before_goes_on_with_no_delay():
    assert called_in_full(Capability([reserve("RR", 60, delay=30)], Decimal(1)), 2, Ramp(Decimal(20))) == [25, 35]


def test_a_resource_that_was_called_for_less_goes_on_from_there():
    ramp = Ramp()
    capability = Capability([reserve("RR", 60)], Decimal(1))
    ramp.advance(capability)
    ramp.record(Decimal(2))
    assert ramp.advance(capability) == {"RR": 7}


def test_what_is_already_called_uses_up_the_ramp_and_the_outages_room():
    assert called_in_full(Capability([reserve("RR", 60, called=4)], Decimal(1)), 1) == [1]
    assert called_in_full(Capability([reserve("RR", 60, called=4)], most_mw=Decimal(10)), 1) == [6]
    assert called_in_full(Capability([reserve("RR", 60)], most_mw=Decimal(-5)), 1) == [0]
    assert called_in_full(Capability([reserve("RR", 60)], Decimal(0)), 1) == [0]


def test_a_load_is_passed_over_for_the_rest_of_the_call_once_its_hours_are_used():
    capability = Capability([reserve("NS", 9)], curtailment_hours=Decimal(2))
    assert called_in_full(capability, 4, Ramp(Decimal(9), curtailed_minutes=100)) == [9, 9, 0, 0]


@given(st.integers(1, 9000), st.integers(1, 900), st.integers(0, 59))
def test_no_interval_asks_for_more_than_the_ramp_can_reach(held, ramp, delay):
    held, ramp = Decimal(held) / 100, Decimal(ramp) / 100
    totals = called_in_full(Capability([reserve("RR", held, delay)], ramp))
    assert len(totals) == 6
    for number, total in enumerate(totals):
        at_start, at_end = (min(held, ramp * max(0, 10 * n - delay)) for n in (number, number + 1))
        assert at_start <= total <= at_end


def test_intervals_run_on_through_the_repeated_hour():
    start = datetime(2006, 10, 29, 8, 55, tzinfo=UTC)
    slots = slots_between(start, datetime(2006, 10, 29, 9, 1, tzinfo=UTC), ZONE)
    assert [(slot.date, slot.hour, slot.interval) for slot in slots] == [
        (date(2006, 10, 29), 2, 6),
        (date(2006, 10, 29), 25, 1),
    ]
    assert next_boundary(start, ZONE) == next_boundary(slots[1].starts_at, ZONE) == slots[1].starts_at
