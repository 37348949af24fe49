"""The design of today's markets: all upward services in one linear program, priced at the margin.

Quantities are in steps of 0.01 MW and prices in cents. A price below 0 counts as 0.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import accumulate
from typing import Any, NamedTuple

from pyomo.core import ConcreteModel, ConstraintList, Objective, Var, VarList
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from market.rules.locations import Locations
from market.rules.numbers import Ratio, to_steps
from market.rules.opening import Opening
from market.rules.records import Offer
from market.rules.study.program import Figure, Infeasible, Program
from market.rules.terms import UPWARD, Market, Service


@dataclass(frozen=True, slots=True)
class Joint:
    """The answer for one region and hour, in MW and dollars."""

    awards: Sequence[tuple[Offer, Ratio]]
    shortfalls: Mapping[Service, Ratio]
    prices: Mapping[Service, Ratio]
    unmet_minimum_mw: Ratio


class _Bid(NamedTuple):
    offer: Offer
    available: int
    shared: int
    """The least of the limits that it shares with the resource's other services."""


def clear_jointly(opening: Opening, region: str, needs: Mapping[Service, Decimal]) -> Joint:
    bids = _bids(opening, region)
    steps = {service: to_steps(needs[service]) for service in UPWARD}
    model = _model(opening, region, bids, steps)
    program = Program(model)
    cost = _least_bid_cost(program, model)
    awards = [(bid.offer, program.value(model.bought[place])) for place, bid in enumerate(bids)]
    shortfalls = {service: Ratio(program.value(model.shortfall[service]), 100) for service in UPWARD}
    unmet = sum(program.value(variable) for variable in model.unmet.values())
    prices = {}
    for service, cover in reversed(list(zip(UPWARD, model.cover.values(), strict=True))):
        program.bound(cover, least=cover.lb - 1)  # The later services' covers are lowered already.
        prices[service] = Ratio(cost - program.minimise(), 100)
    return Joint(
        awards=[(offer, Ratio(won, 100)) for offer, won in awards if won],
        shortfalls=shortfalls,
        prices=prices,
        unmet_minimum_mw=Ratio(unmet, 100),
    )


def _bids(opening: Opening, region: str) -> list[_Bid]:
    """The upward bids that have anything available, in an order that does not depend on how they were sent."""
    bids = []
    for offer in opening.bids:
        if offer.service in UPWARD and opening.book.region(offer.resource, Market.DA) == region:
            offered, *others = opening.holdings.limits(offer)
            shared = to_steps(min(others))
            if (available := min(to_steps(offered), shared)) > 0:
                bids.append(_Bid(offer, available, shared))
    return sorted(bids, key=lambda bid: (bid.offer.resource, UPWARD.index(bid.offer.service)))


def _model(opening: Opening, region: str, bids: Sequence[_Bid], needs: Mapping[Service, int]) -> ConcreteModel:
    model = ConcreteModel()
    model.bought = Var(range(len(bids)), bounds=(0, None))
    bought = list(zip(bids, model.bought.values(), strict=True))
    for bid, variable in bought:
        variable.upper = bid.available
    model.shortfall = Var(UPWARD, bounds=(0, sum(needs.values())))
    _add_capacities(model, bought)
    _add_covers(model, bought, needs)
    _add_locations(model, bought, opening, region)
    model.unmet_minimums = _objective((1, variable) for variable in model.unmet.values())
    model.shortfalls = Objective(UPWARD, rule=lambda _, service: _weighted([(1, model.shortfall[service])]))
    model.bid_cost = _objective((max(0, to_steps(bid.offer.price or 0)), variable) for bid, variable in bought)
    return model


_Bought = Sequence[tuple[_Bid, Any]]


def _weighted(terms: Iterable[tuple[int, Any]]) -> LinearExpression:
    return LinearExpression([MonomialTermExpression(term) for term in terms])


def _objective(terms: Iterable[tuple[int, Any]]) -> Objective:
    return Objective(expr=_weighted(terms))


def _at_most(constraints: ConstraintList, variables: list[Any], most: int) -> None:
    if sum(variable.upper for variable in variables) > most:  # Otherwise it cannot bind.
        constraints.add((None, LinearExpression(variables), most))


def _add_capacities(model: ConcreteModel, bought: _Bought) -> None:
    model.capacity = ConstraintList()
    by_resource = defaultdict(list)
    for bid, variable in bought:
        by_resource[bid.offer.resource].append((bid, variable))
    for own in by_resource.values():
        for count in range(2, len(own) + 1):
            best = own[:count]
            _at_most(model.capacity, [variable for _, variable in best], max(bid.shared for bid, _ in best))


def _add_covers(model: ConcreteModel, bought: _Bought, needs: Mapping[Service, int]) -> None:
    model.cover = ConstraintList()
    covering: list[Any] = []
    for service, need in zip(UPWARD, accumulate(needs.values()), strict=True):
        covering += [model.shortfall[service], *(variable for bid, variable in bought if bid.offer.service == service)]
        model.cover.add((need, LinearExpression(list(covering)), None))
    model.contingency = ConstraintList()
    for services in ((Service.NS,), (Service.SP, Service.NS)):
        flagged = [variable for bid, variable in bought if bid.offer.contingency_only and bid.offer.service in services]
        _at_most(model.contingency, flagged, sum(needs[service] for service in services))


def _add_locations(model: ConcreteModel, bought: _Bought, opening: Opening, region: str) -> None:
    model.location = ConstraintList()
    model.unmet = VarList(bounds=(0, None))
    model.all_unmet = ConstraintList()
    locations = Locations(opening.book, Market.DA)
    if not locations.limit_upward_services(region):
        return
    in_zone, on_intertie = defaultdict(list), defaultdict(list)
    for bid, variable in bought:
        resource = opening.book.resources[bid.offer.resource]
        in_zone[resource.zone, bid.offer.service].append(variable)
        on_intertie[resource.intertie].append(variable)
    most_by_intertie: dict[str, int] = {}
    for service in UPWARD:
        if bounds := locations.bounds(region, service, opening.holdings):
            most_by_intertie |= bounds.most_by_intertie
            for zone, most in bounds.most_by_zone.items():
                _at_most(model.location, in_zone[zone, service], most)
            for zone, least in bounds.least_by_zone.items():
                unmet = model.unmet.add()
                unmet.upper = least
                model.location.add((least, LinearExpression([unmet, *in_zone[zone, service]]), None))
    for name, most in most_by_intertie.items():
        _at_most(model.location, on_intertie[name], most)
    if all_unmet := list(model.unmet.values()):
        model.all_unmet.add((0, LinearExpression(all_unmet), None))


def _least_bid_cost(program: Program, model: ConcreteModel) -> Figure:
    """Find and hold the least unmet minimums, and then each least shortfall. Most hours have no shortfall."""
    for total in model.all_unmet.values():
        program.aim_at(model.unmet_minimums)
        program.bound(total, most=program.minimise())
    for shortfall in model.shortfall.values():
        program.limit(shortfall, 0)
    program.aim_at(model.bid_cost)
    try:
        return program.minimise()
    except Infeasible:
        for shortfall in model.shortfall.values():
            program.limit(shortfall, shortfall.upper)
    for service in UPWARD:
        program.aim_at(model.shortfalls[service])
        program.limit(model.shortfall[service], program.minimise())
    program.aim_at(model.bid_cost)
    return program.minimise()
