"""Transfers of held capacity, and purchases in real time."""

from collections import Counter
from dataclasses import replace
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from market.rules.additions import purchased
from market.rules.holdings import Holdings
from market.rules.markets import clear
from market.rules.real_time import Outage
from market.rules.records import Purchase, Schedule, Transfer
from market.rules.terms import AUCTIONED, UPWARD, Market, Service
from market.rules.transfers import carry_out
from tests.market.rules.books import (
    after_day_ahead,
    awards_of,
    bid,
    book,
    books,
    importer,
    intertie_limit,
    steps,
    unit,
    with_room,
    zone_limit,
)

HA = Market.HA
FLEET = [unit("A"), unit("B"), unit("SMALL", 35), unit("SLOW", ramp=2), unit("FAR", zone="SOUTH"), importer("I")]
HOUR = after_day_ahead(with_room(book(FLEET, [bid("A", "SP", 50, 6)], {"SP": 50})))


def transfer(target="B", mw=50, certified=200, source="A", service="SP", market=HA):
    return Transfer(market, Service(service), source, target, Decimal(mw), Decimal(certified))


@pytest.mark.parametrize(
    ("order", "changes", "mw", "reason"),
    [
        (transfer(mw="20.009"), {}, 20, ""),
        (transfer(mw=70), {}, 50, "A holds no more SP"),
        (transfer(source="B", target="A"), {}, 0, "B holds no SP"),
        (transfer("SMALL"), {}, 35, "SMALL's operating range is used up"),
        (transfer("SLOW"), {}, 20, "SLOW's ramp rate reaches no further"),
        (transfer(certified="12.345"), {}, Decimal("12.34"), "B's certificate covers no more"),
        (transfer(certified=0), {}, 0, "B has no SP certificate that is good"),
        (transfer(), {"outages": [Outage(None, "B", Decimal(8))]}, 8, "an outage leaves B no more room"),
        (transfer(), {"schedules": [Schedule(HA, "B", Decimal(290))]}, 10, "B's energy schedule"),
        (transfer(), {"offers": [*HOUR.offers, bid("B", "SP", 0, None, HA)]}, 0, "one of A and B bids SP"),
        (transfer(), {"offers": [*HOUR.offers, bid("B", "SP", 0, 1, max_mw=Decimal(7))]}, 7, "B's operating range"),
        (transfer("FAR"), {}, 50, ""),
        (transfer("FAR"), {"congested_from": HA}, 0, "A and FAR are in different regions"),
        (transfer("FAR"), {"zone_limits": [zone_limit("NORTH", "SP")]}, 0, "A and FAR are in different zones"),
        (
            transfer("FAR"),
            {"zone_limits": [zone_limit("SOUTH", "SP", market=HA)]},
            0,
            "A and FAR are in different zones",
        ),
        (transfer("FAR"), {"zone_limits": [zone_limit("SOUTH", "NS", most=0)]}, 50, ""),
        (transfer(), {"zone_limits": [zone_limit("NORTH", "SP", most=0)]}, 50, ""),
        (transfer("I"), {}, 50, ""),
        (transfer("I"), {"intertie_limits": [intertie_limit(down=500)]}, 0, "I is behind an intertie"),
    ],
)
def test_a_transfer_says_how_many_mw_move_and_why_not_more(order, changes, mw, reason):
    hour = replace(HOUR, **changes)
    move = carry_out(hour, order, Holdings(hour, Market.RT))
    assert move.mw == mw
    assert move.reason.startswith(reason)
    assert bool(move.reason) == bool(reason)
    expected = [(order.from_resource, "SP", "MOVED_OUT", mw), (order.to_resource, "SP", "MOVED_IN", mw)]
    assert awards_of(move) == (expected if mw else [])


def test_a_transfer_at_the_gate_comes_before_the_buy_backs_and_hour_ahead_totals_count_it():
    hour = replace(HOUR, outages=[Outage(None, "A", Decimal(0))], transfers=[transfer(mw=30, market=Market.DA)])
    (cleared,) = clear(HA, [replace(hour, offers=[*hour.offers, bid("B", "SP", 45, 9, HA)])])
    assert awards_of(cleared) == [
        ("A", "SP", "MOVED_OUT", 30),
        ("B", "SP", "MOVED_IN", 30),
        ("A", "SP", "BUY_BACK", 20),
        ("B", "SP", "SOLD", 15),
    ]


def test_moved_self_provision_stays_self_provision_and_fixes_the_form_of_its_target():
    hour = after_day_ahead(book(FLEET, [bid("A", "SP", 20, None), bid("SMALL", "SP", 30, 6)], {"SP": 50}))
    moves = [transfer(market=Market.DA), transfer(source="SMALL", market=Market.DA)]
    (cleared,) = clear(HA, [replace(hour, transfers=moves)])
    assert [(move.mw, move.obstacle) for move in cleared.moves] == [(20, "HELD"), (0, "FORM")]
    assert [award.of_self_provision for award in cleared.awards] == [True, True]
    assert (cleared.auctions[2].self_provided_mw, cleared.auctions[2].need_mw) == (20, 0)


@settings(max_examples=80)
@given(books(scale=20, substitution=(False,), self_provision=True, least_resources=3), st.data())
def test_transfers_conserve_mw_and_overfill_nobody(hour, data):
    hour = after_day_ahead(hour)
    held = sorted((award.resource, award.service) for award in hour.awards) or [("G0", Service.SP)]
    holdings, moved = Holdings(hour, Market.RT), []
    for _ in range(4):
        source, service = data.draw(st.sampled_from(held))
        target = data.draw(st.sampled_from(sorted(set(hour.resources) - {source})))
        order = transfer(target, steps(data.draw(st.integers(1, 99))), source=source, service=service)
        moved += carry_out(hour, order, holdings).awards
    before = Counter()
    for award in hour.awards:
        before[award.service, "held"] += award.mw
        before[award.service, "sold"] += award.mw * (award.kind == "SOLD")
    after = Holdings(replace(hour, awards=[*hour.awards, *moved]), Market.RT)
    for service in AUCTIONED:
        assert sum(after.held(code, service) for code in hour.resources) == before[service, "held"]
        assert sum(after.sold(code, service) for code in hour.resources) == before[service, "sold"]
    for code, resource in hour.resources.items():
        assert min(after.held(code, service) for service in AUCTIONED) >= 0
        assert sum(after.held(code, service) for service in UPWARD) <= resource.max_mw


def test_a_purchase_takes_the_standing_bids_at_one_price():
    offers = [
        bid("A", "SP", 60, 6),
        bid("B", "SP", 90, 1, HA, paid_as_bid=True, max_mw=Decimal(5)),
        bid("B", "SP", 90, 99),
        bid("SMALL", "SP", 30, 2),
        bid("SLOW", "SP", 20, 3),
        bid("FAR", "SP", 30, 4),
        bid("I", "SP", 30, 8),
    ]
    closed = {"withdrawn": frozenset({("SMALL", "SP"), ("B", "SP")}), "lapsed": frozenset({("SLOW", "SP")})}
    hour = replace(HOUR, offers=offers, congested_from=HA, **closed)
    bought = purchased(hour, Purchase("NORTH", Service.SP, Decimal(25)))
    paid = [(award.market, award.resource, award.mw, award.price) for award in bought.awards]
    assert paid == [("RT", "B", 5, 1), ("RT", "A", 10, 8), ("RT", "I", 10, 8)]
    assert (bought.price, bought.cost, bought.reason) == (8, 165, "")
    assert purchased(hour, Purchase("NORTH", Service.RR, Decimal(5))).reason == "no bids were left"
