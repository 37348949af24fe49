"""The made-up SCs balance their schedules in each zone, by trading energy with the SC that runs its base plant."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from market.bidding.models import Trade
from market.bidding.queries import schedules_by_hour
from market.registry.queries import by_hour, resources_on
from market.rules import records
from market.rules.balance import balances
from market.rules.numbers import ZERO, round_half_away
from market.rules.requirements import schedules_of
from market.rules.terms import ENERGY, Market
from portal.accounts.actors import Actor
from settlement.cases.demo.world import BASE_PLANTS, PARTICIPANTS, Record, as_trader, send_what_is_allowed


def balance_schedules(actor: Actor, market: Market, day: date, hours: Iterable[int], skip: str = "") -> None:
    """It goes by the rows that stand, a visitor's too. The SC `skip` is left to balance itself."""
    resources = resources_on(day)
    supplied_zones = {zone for zone, plant in BASE_PLANTS.items() if plant.code in resources}
    schedules = schedules_by_hour(date=day)
    agreed = by_hour(records.Trade, Trade.objects.filter(date=day, status=Trade.Status.MATCHED))
    asked: dict[str, list[Record]] = defaultdict(list)
    answered: dict[str, list[Record]] = defaultdict(list)
    outputs: dict[str, list[Record]] = defaultdict(list)
    for hour in hours:
        when = {"market": market, "date": day, "hour": hour}
        lacking: dict[str, Decimal] = defaultdict(Decimal)
        for (sc, zone), balance in sorted(balances(resources, schedules[hour], agreed[hour]).items()):
            lack = round_half_away(balance.lack)
            if not lack or sc == skip or sc not in PARTICIPANTS or zone not in supplied_zones:
                continue
            lacking[zone] += lack
            if sc != (supplier := BASE_PLANTS[zone].sc):
                seller, buyer = (supplier, sc) if lack > 0 else (sc, supplier)
                trade = when | {"zone": zone, "service": ENERGY, "seller": seller, "buyer": buyer, "mw": abs(lack)}
                asked[sc].append(trade)
                answered[supplier].append(trade)
        standing = schedules_of(schedules[hour], market)
        for zone, lack in lacking.items():
            plant = BASE_PLANTS[zone]
            before = standing[plant.code].mw if plant.code in standing else ZERO
            outputs[plant.sc].append(when | {"resource": plant.code, "mw": before + lack})
    for sheet, by_sc in (("schedules", outputs), ("trades", asked), ("trades", answered)):
        for sc, rows in by_sc.items():
            send_what_is_allowed(as_trader(actor, sc), sheet, rows)
