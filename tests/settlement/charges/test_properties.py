from collections import Counter
from dataclasses import fields, replace
from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st

from market.rules.real_time import Outage
from market.rules.records import Award, Check, Schedule, Trade
from market.rules.settings import EDITION_1999
from market.rules.terms import AUCTIONED, MARKETS, AwardKind, CheckKind, InstructionKind, Market
from settlement.charges.day import settle
from settlement.charges.facts import BackDown, Fee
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


@st.composite
def days_with_real_time(draw):
    """Transfers and purchases are added to the awards, with orders, outages of services and negative readings."""
    day = draw(days())
    (hour,) = day.hours
    unit = st.sampled_from([code for code in day.resources if code.startswith("G")])
    awards = list(hour.awards)
    for _ in range(draw(st.integers(0, 3))):
        if held := sorted(holdings(awards).items()):
            (source, service), mw = draw(st.sampled_from(held))
            part = steps(draw(st.integers(1, int(mw * 100))))
            awards.append(Award(Market.HA, source, service, AwardKind.MOVED_OUT, part))
            awards.append(Award(Market.HA, draw(unit), service, AwardKind.MOVED_IN, part))
    for _ in range(draw(st.integers(0, 3))):
        service = draw(st.sampled_from(AUCTIONED))
        awards.append(Award(Market.RT, draw(unit), service, AwardKind.SOLD, draw(MW) + 1, draw(MW) - 5))
    hour = replace(
        hour,
        awards=awards,
        outages=[replace(row, services_out=draw(st.sampled_from(["", "SP", "RU NS RR"]))) for row in hour.outages],
        readings=[replace(row, mwh=row.mwh * draw(st.sampled_from([1, -1]))) for row in hour.readings],
        back_downs=[BackDown(None, code, draw(MW), draw(MW)) for code in sorted(draw(st.sets(unit)))],
    )
    fees = [Fee("ALDER", "ADJUSTMENT", "a dispute", draw(MW) - 15)]
    return replace(day, hours=[hour], fees=fees, settings=replace(day.settings, settle_orders=draw(st.booleans())))


def holdings(awards):
    held = Counter()
    for award in awards:
        held[award.resource, award.service] += -award.mw if award.kind in ("BUY_BACK", "MOVED_OUT") else award.mw
    return +held


@given(days_with_real_time())
def test_every_day_adds_up_to_zero_with_all_the_real_time_rules_mixed(day):
    lines = settle(day).lines
    assert sum(line.amount for line in lines) == 0
    assert sum(line.amount for line in lines if line.market == "RT" or line.charge == "REAL_TIME_CHARGE") == 0
    assert all(line.amount == round(line.amount, 2) for line in lines)


@given(days_with_real_time())
def test_the_amounts_are_the_same_with_or_without_explanations(day):
    explained = settle(day)
    plain = settle(day, explain=False)
    assert all(line.working.formula for line in explained.lines)
    assert [replace(line, working=None) for line in plain.lines] == [
        replace(line, working=None) for line in explained.lines
    ]
    assert (plain.history, plain.estimates) == (explained.history, explained.estimates)


@given(days_with_real_time(), st.randoms(use_true_random=False))
def test_settling_the_same_rows_in_another_order_changes_nothing(day, random):
    """A second settlement may read its rows in any order, but for the awards, whose order is part of the facts."""
    (hour,) = day.hours
    names = [field.name for field in fields(hour) if field.name not in ("hour", "congested_from", "awards")]
    shuffled = {name: random.sample(getattr(hour, name), len(getattr(hour, name))) for name in names}
    resources = dict(random.sample(list(day.resources.items()), len(day.resources)))
    first = settle(day)
    second = settle(replace(day, resources=resources, hours=[replace(hour, **shuffled)]))
    assert Counter(map(repr, second.lines)) == Counter(map(repr, first.lines))
    assert (second.history, second.estimates) == (first.history, first.estimates)
