"""Small books, and a plain second statement of sections 4-6 to check the engine against."""

from dataclasses import replace
from decimal import Decimal
from itertools import product

from hypothesis import strategies as st

from market.rules.book import Book
from market.rules.markets import clear
from market.rules.numbers import split_steps
from market.rules.records import IntertieLimit, Offer, Requirement, Resource, ZoneLimit
from market.rules.settings import Settings
from market.rules.terms import AUCTIONED, UPWARD, Market, ResourceKind, Service


def steps(count):
    return Decimal(count).scaleb(-2)


def unit(code, max_mw=300, ramp=20, sc="ALDER", zone="NORTH", kind=ResourceKind.GENERATOR, **more):
    return Resource(code, sc, zone, kind, Decimal(max_mw), ramp_mw_min=ramp and Decimal(ramp), **more)


def bid(resource, service, mw, price, market=Market.DA, **more):
    mw = round(Decimal(mw), 2)
    return Offer(market, resource, Service(service), mw, None if price is None else Decimal(price), **more)


def book(resources, offers, needs, substitution=False, **more):
    return Book(
        hour=1,
        settings=Settings(substitution=substitution),
        zones=("NORTH", "SOUTH"),
        resources={resource.code: resource for resource in resources},
        requirements=[Requirement(Market.DA, "SYSTEM", s, Decimal(needs.get(s, 0))) for s in AUCTIONED],
        offers=offers,
        **more,
    )


@st.composite
def books(draw, scale=1, most_need=5, substitution=(True,), self_provision=False, least_resources=1):
    resources, offers = [], []
    prices = st.one_of(st.integers(-2, 6), *([st.none()] if self_provision else []))
    for number in range(draw(st.integers(least_resources, least_resources + 4))):
        size, reach = draw(st.integers(1, 10 * scale)), draw(st.integers(1, 10 * scale))
        resources.append(unit(f"G{number}", steps(size), steps(reach) / 10))
        for service in sorted(draw(st.sets(st.sampled_from(AUCTIONED)))):
            offers.append(
                bid(
                    f"G{number}",
                    service,
                    steps(draw(st.integers(0, min(size, reach)))),
                    draw(prices),
                    contingency_only=service in ("SP", "NS") and draw(st.booleans()),
                    same_capacity=draw(st.booleans()),
                )
            )
    needs = {service: steps(draw(st.integers(0, most_need * scale))) for service in AUCTIONED}
    return book(resources, offers, needs, draw(st.sampled_from(substitution)))


def _sequential(hour, quantities):
    """None unless every quantity can be bought."""
    sold = dict.fromkeys(hour.resources, 0)
    cost, flagged = 0, []
    for service, wanted in zip(UPWARD, quantities, strict=True):
        offers = [offer for offer in hour.offers if offer.service == service]
        available = {}
        for offer in offers:
            resource = hour.resources[offer.resource]
            reach = resource.ramp_mw_min * (60 if service == "RR" else 10)
            room = min(resource.max_mw, reach, offer.mw if offer.same_capacity else reach)
            available[offer.resource] = max(0, min(int(offer.mw * 100), int(room * 100) - sold[offer.resource]))
        left, won, price = wanted, {}, 0
        for level in sorted({offer.price for offer in offers}):
            tied = {offer.resource: available[offer.resource] for offer in offers if offer.price == level}
            if taken := min(left, sum(tied.values())):
                won |= split_steps(taken, tied)
                left, price = left - taken, level
        if left:
            return None
        for code, count in won.items():
            sold[code] += count
        cost += price * wanted
        flagged.append(sum(won.get(offer.resource, 0) for offer in offers if offer.contingency_only))
    return cost, flagged


def brute_force(hour):
    given = {row.service: int(row.mw * 100) for row in hour.requirements}
    needs = [given[service] for service in UPWARD]
    ranked = []
    for bought in product(*(range(sum(needs[stage:]) + 1) for stage in range(4))):
        if sum(bought) > sum(needs) or (run := _sequential(hour, bought)) is None:
            continue
        cost, (_, spin, non_spin, _) = run
        carry, shortfalls = 0, []
        for need, quantity in zip(needs, bought, strict=True):
            shortfalls.append(max(0, need - quantity - carry))
            carry = max(0, quantity + carry - need)
        if not carry and non_spin <= needs[2] and spin + non_spin <= needs[1] + needs[2]:
            ranked.append((shortfalls, cost, bought))
    return [steps(count) for count in min(ranked)[2]]


def with_room(hour):
    return replace(hour, settings=replace(hour.settings, check_room=True))


def after_day_ahead(hour):
    return replace(hour, awards=clear(Market.DA, [hour])[0].awards)


def awards_of(result):
    return [(award.resource, award.service, award.kind, award.mw) for award in result.awards]


def importer(code, intertie="WEST", **more):
    return unit(code, ramp=None, kind=ResourceKind.IMPORT, intertie=intertie, **more)


def zone_limit(zone, service, least=None, most=None, market=Market.DA):
    return ZoneLimit(market, zone, Service(service), *(None if mw is None else Decimal(mw) for mw in (least, most)))


def intertie_limit(up=None, down=None, market=Market.DA, name="WEST"):
    return IntertieLimit(market, name, *(None if mw is None else Decimal(mw) for mw in (up, down)))


PLACES = [("NORTH", ""), ("NORTH", "WEST"), ("SOUTH", ""), ("SOUTH", "EAST")]


@st.composite
def limited_books(draw, scale=20, substitution=(True, False), self_provision=False):
    """Books in which resources have places, and places have limits."""
    hour = draw(books(scale, substitution=substitution, self_provision=self_provision, least_resources=3))
    resources = {}
    for code, resource in hour.resources.items():
        zone, intertie = draw(st.sampled_from(PLACES))
        kind = ResourceKind.IMPORT if intertie else resource.kind
        resources[code] = replace(resource, zone=zone, intertie=intertie, kind=kind)
    figure = st.none() | st.integers(0, 6 * scale).map(steps)
    zone_limits = []
    for zone, service in product(hour.zones, AUCTIONED):
        least, most = draw(figure), draw(figure)
        if None not in (least, most) and least > most:
            least, most = most, least
        zone_limits.append(zone_limit(zone, service, least, most))
    return replace(
        hour,
        resources=resources,
        zone_limits=zone_limits,
        intertie_limits=[intertie_limit(draw(figure), draw(figure), name=name) for name in ("WEST", "EAST")],
    )
