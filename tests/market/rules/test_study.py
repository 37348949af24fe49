"""Concentration, and the three designs."""

from dataclasses import replace
from decimal import Decimal
from itertools import combinations
from random import Random

import pytest
from highspy import Highs
from pyomo.core import ConcreteModel, ConstraintList, Objective, Var
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from market.rules.numbers import Ratio
from market.rules.opening import Opening
from market.rules.records import StandingContract
from market.rules.study.designs import study
from market.rules.study.joint import clear_jointly
from market.rules.study.program import Program
from market.rules.terms import UPWARD, Market
from market.rules.totals import WrongResult
from tests.market.rules.books import bid, book, unit, zone_limit
from tests.market.rules.plain_joint import plain_joint
from tests.market.rules.seeded_books import seeded_book, with_limits


def results_of(hour, design):
    return {row.service: row for row in study([hour])[0].results if row.design == design}


def joint_of(hour):
    return clear_jointly(Opening(hour, Market.DA), "SYSTEM", {row.service: row.mw for row in hour.requirements})


def extreme_book(seed):
    """From 0.01 MW to 100,000 MW a unit, with ties, prices from below 0 to $10,000, shortages and limits."""
    chance = Random(seed)
    hour = seeded_book(seed, chance.choice((1, 3, 8)), chance.choice((1, 30, 10**6)), chance.choice((2, 9, 10**4)))
    needs = [replace(row, mw=row.mw * chance.choice((0, 1, 1, 4))) for row in hour.requirements]
    hour = replace(hour, requirements=needs)
    return with_limits(hour, seed) if seed % 3 else hour


def assert_agrees_with_the_plain_statement(hour):
    joint = joint_of(hour)
    unmet, shortfalls, cost, prices = plain_joint(hour)
    assert float(joint.unmet_minimum_mw) == pytest.approx(unmet, abs=1e-5)
    assert [float(joint.shortfalls[service]) for service in UPWARD] == pytest.approx(shortfalls, abs=1e-5)
    assert sum(float(mw) * max(0, float(row.price)) for row, mw in joint.awards) == pytest.approx(cost, abs=1e-3)
    assert [float(joint.prices[service]) for service in UPWARD] == pytest.approx(prices, abs=5e-3)
    return joint


def test_the_joint_design_agrees_with_a_second_formulation_on_extreme_books():
    answers = [assert_agrees_with_the_plain_statement(extreme_book(seed)) for seed in range(120)]
    assert sum(any(joint.shortfalls.values()) for joint in answers) > 20
    assert sum(bool(joint.unmet_minimum_mw) for joint in answers) > 10
    assert sum(len(set(joint.prices.values())) > 2 for joint in answers) > 10


def test_concentration_counts_what_is_available_after_self_provision():
    units = [unit("A", 100), unit("B", sc="BIRCH"), unit("C", sc="CEDAR"), unit("D", sc="DELTA")]
    bids = [bid("A", "RU", 40, None), bid("A", "SP", 100, 1), bid("B", "SP", 30, 2), bid("C", "SP", 20, 3)]
    hour = book(units, [*bids, bid("D", "SP", 10, 4)], {"RU": 40, "SP": 90, "RR": 5})
    spinning, replacement = study([hour])[0].concentrations
    assert (spinning.supply_mw, spinning.need_mw, spinning.hhi) == (120, 90, 5556)
    assert (str(spinning.rsi1), str(spinning.rsi3), spinning.pivotal) == ("0.6667", "0.1111", ["ALDER"])
    assert (replacement.supply_mw, replacement.hhi, replacement.rsi1, replacement.pivotal) == (0, None, 0, [])


def test_a_negative_price_is_paid_by_the_auctions_and_counts_as_zero_elsewhere():
    hour = book([unit("A")], [bid("A", "SP", 10, -5)], {"SP": 10})
    sequential, joint = (results_of(hour, design)["SP"] for design in ("SEQUENTIAL", "JOINT"))
    assert (sequential.price, sequential.payments, sequential.bid_cost) == (-5, -50, 0)
    assert (joint.price, joint.payments, joint.bid_cost) == (0, 0, 0)


def test_a_joint_winner_above_the_price_is_paid_its_own_bid():
    units = [unit("A"), unit("B", zone="SOUTH")]
    bids = [bid("A", "SP", 100, 5), bid("B", "SP", 100, 20)]
    joint = results_of(book(units, bids, {"SP": 50}, zone_limits=[zone_limit("SOUTH", "SP", least=10)]), "JOINT")
    assert (joint["SP"].price, joint["SP"].payments, joint["ALL"].payments) == (5, 400, 400)


def test_a_region_with_no_need_has_no_rows_and_one_with_no_bids_is_short():
    assert study([book([unit("A")], [bid("A", "SP", 10, 5)], {})])[0].results == []
    results = study([book([], [], {"NS": Decimal("7.25")})])[0].results
    assert [row.shortfall_mw for row in results if row.service == "ALL"] == [Decimal("7.25")] * 3


@pytest.mark.parametrize(
    ("bought", "fault"), [((0, 1000), "not proved"), ((900, 0), "breaks a limit"), ((1100, -100), "more of a bid")]
)
def test_a_wrong_answer_of_the_solver_is_refused(monkeypatch, bought, fault):
    true_solution = Highs.getSolution

    def spoilt(highs):
        solution = true_solution(highs)
        solution.col_value = [*bought, *solution.col_value[2:]]
        return solution

    monkeypatch.setattr(Highs, "getSolution", spoilt)
    with pytest.raises(WrongResult, match=fault):
        joint_of(book([unit("A"), unit("B")], [bid("A", "SP", 10, 5), bid("B", "SP", 10, 6)], {"SP": 10}))


def test_an_answer_between_whole_steps_is_kept_exact():
    model = ConcreteModel()
    model.bought = Var(range(4), bounds=(0, 1))
    model.cover = ConstraintList()
    for three in combinations(model.bought.values(), 3):
        model.cover.add((1, LinearExpression(list(three)), None))
    model.cost = Objective(expr=LinearExpression([MonomialTermExpression((1, each)) for each in model.bought.values()]))
    program = Program(model)
    program.aim_at(model.cost)
    assert (program.minimise(), program.value(model.bought[0])) == (Ratio(4, 3), Ratio(1, 3))


def test_a_contract_lowers_the_need_and_the_supply_and_is_in_no_design():
    units = [unit("A", 100), unit("B", sc="BIRCH")]
    contracts = [StandingContract("A", Decimal(70), Decimal(50))]
    hour = book(units, [bid("A", "SP", 100, 1), bid("B", "RR", 50, 2)], {"SP": 10, "RR": 100}, contracts=contracts)
    assert [(row.need_mw, row.supply_mw) for row in study([hour])[0].concentrations] == [(10, 30), (30, 50)]
    assert [results_of(hour, design)["ALL"].bid_cost for design in ("SEQUENTIAL", "JOINT")] == [70, 50]
