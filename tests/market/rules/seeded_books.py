"""Books that follow from a seed alone, so that a result can be recorded for each."""

from dataclasses import replace
from random import Random

from market.rules.terms import UPWARD, ResourceKind
from tests.market.rules.books import PLACES, bid, book, intertie_limit, steps, unit, zone_limit


def seeded_book(seed, units=4, scale=1, prices=4):
    """Each unit has up to `10 * scale` steps of 0.01 MW, and there are so many different prices, a cent apart."""
    chance = Random(seed)
    resources, offers = [], []
    for number in range(units):
        size, reach = chance.randint(2, 10 * scale), chance.randint(2, 10 * scale)
        resources.append(unit(f"G{number:02}", steps(size), steps(reach) / 10))
        for service in UPWARD:
            if chance.random() < 0.75:
                mw = steps(chance.randint(1, min(size, reach)))
                price = steps(chance.randrange(prices) - (seed % 5 == 0))
                flags = {"same_capacity": chance.random() < 0.6}
                flags["contingency_only"] = service in ("SP", "NS") and seed % 2 and chance.random() < 0.5
                offers.append(bid(f"G{number:02}", service, mw, price, **flags))
    return book(resources, offers, {service: steps(chance.randint(0, units * scale)) for service in UPWARD}, True)


def with_limits(hour, seed):
    chance = Random(seed)
    most = int(max(row.mw for row in hour.requirements) * 100)
    resources = {}
    for code, resource in hour.resources.items():
        zone, intertie = chance.choice(PLACES)
        kind = ResourceKind.IMPORT if intertie else resource.kind
        resources[code] = replace(resource, zone=zone, intertie=intertie, kind=kind)
    least = zone_limit("NORTH", chance.choice(UPWARD), least=steps(chance.randint(0, most)))
    greatest = zone_limit("SOUTH", chance.choice(UPWARD), most=steps(chance.randint(0, most // 2)))
    interties = [intertie_limit(steps(chance.randint(0, most)))]
    return replace(hour, resources=resources, zone_limits=[least, greatest], intertie_limits=interties)
