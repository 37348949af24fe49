from collections import Counter
from dataclasses import replace
from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st

from market.rules.real_time import Outage
from market.rules.records import Check, Schedule, Trade
from market.rules.settings import EDITION_1999
from market.rules.terms import AUCTIONED, MARKETS, CheckKind, InstructionKind, Market
from settlement.charges.day import settle
from tests.market.rules.books import books, steps
from tests.settlement.charges.days import DAY, RESOURCES, day_of, metered, told

MW = st.integers(0, 3000).map(steps)
TAKEN_BACK = ("NO_PAY_UNDELIVERED", "NO_PAY_UNAVAILABLE", "REPLACEMENT_USED", "TEST_PENALTY")


@st.composite
def days(draw, self_provision=True):
    hour = draw(books(scale=300, substitution=(True, False), self_provision=self_provision))
    units = list(hour.resources)
    resources = hour.resources | {resource.code: resource for resource in RESOURCES[1:]}
    hour = replace(hour, resources=resources, schedules=[Schedule(Market.DA, code, draw(MW)) for code in resources])
    unit, interval, service = st.sampled_from(units), st.integers(1, 6), st.sampled_from(AUCTIONED)
    orders = draw(st.dictionaries(st.tuples(st.sampled_from(InstructionKind), unit, interval), MW, max_size=12))
    readings = draw(st.dictionaries(st.tuples(st.sampled_from(list(resources)), interval), MW, max_size=12))
    facts = {
        "instructions": [told(kind, mw, code, number) for (kind, code, number), mw in orders.items()],
        "readings": [metered(mwh, code, number) for (code, number), mwh in readings.items()],
        "outages": [Outage(None, code, draw(MW), draw(MW)) for code in sorted(draw(st.sets(unit)))],
        "trades": [Trade(draw(st.sampled_from(MARKETS)), "NORTH", draw(service), "ALDER", "DELTA", draw(MW))],
    }
    failure = Check(DAY, 1, draw(unit), draw(service), CheckKind.AUDIT, Decimal(31), draw(MW), False)
    switches = {name: value for name, value in EDITION_1999.items() if name != "substitution" and draw(st.booleans())}
    return day_of(hour, facts, {"checks": [failure]}, repa_up=Decimal("0.05"), **switches)


@given(days())
def test_every_day_adds_up_to_zero_in_whole_cents(day):
    lines = settle(day).lines
    assert sum(line.amount for line in lines) == 0
    assert all(line.amount == round(line.amount, 2) for line in lines)


@given(days(self_provision=False))
def test_no_more_is_rescinded_than_was_earned(day):
    earned, lost, count = Counter(), Counter(), Counter()
    for line in settle(day).lines:
        key = (line.resource, line.service)
        earned[key] -= line.amount * (line.charge == "CAPACITY")
        lost[key] += line.amount * (line.charge in TAKEN_BACK)
        count[key] += line.charge in TAKEN_BACK
    for key, amount in lost.items():
        # Each line is rounded by itself, so two of them can pass the payment by a cent.
        assert 0 <= amount <= max(0, earned[key]) + Decimal("0.01") * (count[key] // 2)


@given(days())
def test_settling_twice_changes_nothing(day):
    assert settle(day) == settle(day)
