"""Random hours that mix room, locations, transfers and purchases, against a plain second statement of those rules."""

from collections import Counter
from dataclasses import replace
from decimal import Decimal
from random import Random

import pytest

from market.rules.additions import purchased
from market.rules.auction import run_auctions
from market.rules.holdings import Holdings
from market.rules.markets import amend, clear
from market.rules.numbers import round_down, split
from market.rules.real_time import Outage
from market.rules.records import Amendment, Offer, Purchase, Requirement, Schedule, Transfer
from market.rules.terms import AUCTIONED, UPWARD, Market, ResourceKind
from market.rules.transfers import carry_out
from tests.market.rules.books import book, intertie_limit, steps, unit, with_room, zone_limit

DA, HA, RT = Market
ZONES = ("NORTH", "SOUTH")
KINDS = [ResourceKind.GENERATOR] * 3 + [ResourceKind.NON_GENERATOR, ResourceKind.IMPORT, ResourceKind.LOAD]


class RandomHour:
    def __init__(self, seed):
        self.chance = chance = Random(seed)
        resources = [self.resource(f"R{number}") for number in range(9)]
        self.codes = codes = [resource.code for resource in resources]
        is_self_provided = {(code, service): chance.random() < 0.15 for code in codes for service in AUCTIONED}
        rows = [(market, *key) for market in (DA, HA) for key in is_self_provided if chance.random() < 0.6]
        places = [(market, zone, service) for market in (DA, HA) for zone in ZONES for service in AUCTIONED]
        hour = replace(
            book(resources, [self.offer(*row, is_self_provided[row[1:]]) for row in rows], {}),
            congested_from=chance.choice([None, None, DA, HA]),
            requirements=[Requirement(*place, self.mw(40)) for place in places],
            # The schedules are the same in both markets, so self-provision cannot grow Hour-Ahead.
            schedules=[Schedule(DA, code, self.mw(70)) for code in codes if chance.random() < 0.8],
            zone_limits=[
                zone_limit(zone, service, self.mw_or_none(30), self.mw_or_none(60), market)
                for market, zone, service in places
                if chance.random() < 0.2
            ],
            intertie_limits=[
                intertie_limit(self.mw_or_none(40), self.mw_or_none(20), market, zone)
                for market in (DA, HA)
                for zone in ZONES
                if chance.random() < 0.4
            ],
        )
        self.book = with_room(hour) if chance.random() < 0.8 else hour
        outages = [self.outage() for _ in range(6)]
        self.outages = {DA: outages[:2], HA: outages[:4], RT: outages}
        self.amendment = Amendment(*self.order())
        self.transfers = {market: [self.transfer(market) for _ in range(8)] for market in (DA, HA)}
        self.purchases = [Purchase(*self.order()) for _ in range(4)]

    def mw(self, most):
        return steps(self.chance.randint(0, 100 * most))

    def mw_or_none(self, most):
        return self.mw(most) if self.chance.random() < 0.6 else None

    def resource(self, code):
        kind, zone = self.chance.choice(KINDS), self.chance.choice(ZONES)
        ramp = None if kind in ("IMPORT", "LOAD") else self.chance.randint(1, 9)
        intertie = zone if kind == "IMPORT" else ""
        return unit(code, 100, ramp, zone=zone, kind=kind, min_mw=self.mw(20), intertie=intertie)

    def offer(self, market, code, service, is_self_provided):
        price = None if is_self_provided else Decimal(self.chance.randint(-1, 5))
        terms = {"max_mw": self.chance.choice([None, Decimal(70)]), "same_capacity": self.chance.random() < 0.6}
        return Offer(market, code, service, self.mw(35), price, delay_min=self.mw(5), **terms)

    def outage(self):
        services = " ".join(self.chance.sample(AUCTIONED, self.chance.randint(0, 2)))
        return Outage(None, self.chance.choice(self.codes), self.mw_or_none(90), self.mw_or_none(4), False, services)

    def order(self):
        return self.chance.choice(ZONES), self.chance.choice(AUCTIONED), self.mw(40)

    def transfer(self, market):
        return Transfer(
            market, self.chance.choice(AUCTIONED), *self.chance.sample(self.codes, 2), self.mw(20), self.mw(60)
        )


def by_the_engine(hour):
    def known(market, **more):
        return replace(hour.book, awards=list(awards), outages=hour.outages[market], **more)

    awards = []
    awards += clear(DA, [known(DA)])[0].awards
    awards += amend(known(DA), hour.amendment).awards
    awards += clear(HA, [known(HA, transfers=hour.transfers[DA])])[0].awards
    for transfer in hour.transfers[HA]:
        awards += carry_out(known(RT), transfer, Holdings(known(RT), RT)).awards
    for purchase in hour.purchases:
        awards += purchased(known(RT), purchase, run_auctions).awards
    return Counter((each.market, each.resource, each.service, each.kind, each.mw, each.price) for each in awards)


def merit_order(quantity, available, prices):
    won = Counter()
    for price in sorted({prices[code] for code in available}):
        tied = {code: mw for code, mw in available.items() if prices[code] == price}
        won.update(split(min(max(0, quantity - won.total()), sum(tied.values())), tied))
    return +won


class PlainHour:
    """It follows the rules' text line by line, and shares no code with the engine but the split."""

    def __init__(self, hour):
        self.hour, self.book, self.resources = hour, hour.book, hour.book.resources
        self.held, self.sold, self.awards = Counter(), Counter(), Counter()
        self.rows, self.zone_limits, self.intertie_limits = {}, {}, {}

    def run(self):
        self.open(DA)
        for service in AUCTIONED:
            for (code, of), row in self.rows.items():
                if of == service and row.price is None:
                    self.award(DA, code, service, "SELF", min(row.mw, self.room(row)), is_sold=False)
        self.auctions(DA)
        self.add_more(DA, self.hour.amendment)
        self.open(HA)
        for transfer in self.hour.transfers[DA]:
            self.move(transfer)
        self.buy_back()
        self.auctions(HA)
        self.market = RT
        for transfer in self.hour.transfers[HA]:
            self.move(transfer)
        for purchase in self.hour.purchases:
            self.add_more(RT, purchase)
        return self.awards

    def open(self, market):
        self.market = market
        self.rows |= {(row.resource, row.service): row for row in self.book.offers if row.market == market}
        self.zone_limits |= {(row.zone, row.service): row for row in self.book.zone_limits if row.market == market}
        self.intertie_limits |= {row.intertie: row for row in self.book.intertie_limits if row.market == market}

    def zones_with(self, zone):
        is_split = self.book.congested_from == DA or (self.book.congested_from and self.market != DA)
        return (zone,) if is_split else ZONES

    def award(self, market, code, service, kind, mw, price=None, is_sold=True):
        if mw > 0:
            change = -mw if kind in ("BUY_BACK", "MOVED_OUT") else mw
            self.held[code, service] += change
            self.sold[code, service] += change * is_sold
            self.awards[market, code, service, kind, mw, price] += 1

    def range_and_reach(self, row):
        resource, is_checked = self.resources[row.resource], self.book.settings.check_room
        outages = [each for each in self.hour.outages[self.market] if each.resource == row.resource and is_checked]
        top = min(mw for mw in [row.max_mw or resource.max_mw, *(each.max_mw for each in outages)] if mw is not None)
        ramp = min(
            mw for mw in [resource.ramp_mw_min or 999, *(each.ramp_mw_min for each in outages)] if mw is not None
        )
        bottom = resource.min_mw
        if is_checked and self.market != DA:
            schedule = sum(each.mw for each in self.book.schedules if each.resource == row.resource)
            if resource.kind == "LOAD" or (row.service == "RD" and resource.kind != "NON_GENERATOR"):
                top = min(top, schedule)
            elif row.service != "RD":
                bottom = max(bottom, schedule)
        if any(row.service in each.services_out for each in outages):
            return 0, 0
        minutes = {"NS": 10 - row.delay_min, "RR": 60 - row.delay_min}.get(row.service, 10)
        return round_down(top - bottom), round_down(ramp * minutes)

    def room(self, row):
        code, (span, reach) = row.resource, self.range_and_reach(row)
        if row.service == "RD":
            return max(0, min(span, reach) - self.held[code, "RD"]) if self.book.settings.check_room else 999
        limits = [span - sum(self.held[code, service] for service in UPWARD)]
        for place in range(UPWARD.index(row.service), 4):
            service = UPWARD[place]
            if service == row.service or self.held[code, service]:
                reach = self.range_and_reach(row if service == row.service else self.rows[code, service])[1]
                limits.append(reach - sum(self.held[code, better] for better in UPWARD[: place + 1]))
        return max(0, min(limits))

    def available(self, row):
        shared = UPWARD if row.same_capacity and row.service != "RD" else [row.service]
        return max(0, min(row.mw - sum(self.sold[row.resource, service] for service in shared), self.room(row)))

    def held_in(self, place, name, services):
        codes = [code for code, resource in self.resources.items() if getattr(resource, place) == name]
        return sum(self.held[code, service] for code in codes for service in services)

    def auction(self, quantity, zones, service, markets, has_minimums):
        rows = [row for row in self.rows.values() if row.service == service and row.market in markets]
        rows = [row for row in rows if row.price is not None and self.resources[row.resource].zone in zones]
        prices, left = {row.resource: row.price for row in rows}, {row.resource: self.available(row) for row in rows}

        def auction_at(place, name, figure, services):
            own = {code: mw for code, mw in left.items() if getattr(self.resources[code], place) == name}
            wins = merit_order(figure - self.held_in(place, name, services), own, prices)
            return {code: wins[code] for code in own}

        for name, row in self.intertie_limits.items():
            if (most := row.down_mw if service == "RD" else row.up_mw) is not None:
                left |= auction_at("intertie", name, most, ["RD"] if service == "RD" else UPWARD)
        won = Counter()
        for row in filter(None, (self.zone_limits.get((zone, service)) for zone in zones)):
            if row.max_mw is not None:
                left |= auction_at("zone", row.zone, row.max_mw, [service])
            if row.min_mw is not None and has_minimums:
                won.update(auction_at("zone", row.zone, row.min_mw, [service]))
        won += merit_order(quantity - won.total(), {code: mw - won[code] for code, mw in left.items()}, prices)
        return won, max((prices[code] for code in won), default=None)

    def auctions(self, market):
        for service in AUCTIONED:
            for zones in {self.zones_with(zone) for zone in ZONES}:
                given = [row for row in self.book.requirements if (row.market, row.service) == (market, service)]
                need = sum(row.mw - self.held_in("zone", row.zone, [service]) for row in given if row.zone in zones)
                won, price = self.auction(need, zones, service, [market], has_minimums=True)
                for code, mw in won.items():
                    self.award(market, code, service, "SOLD", mw, price)

    def add_more(self, market, order):
        won, price = self.auction(order.mw, self.zones_with(order.zone), order.service, [DA, HA], has_minimums=False)
        for code, mw in won.items():
            kind, paid = ("SOLD", price) if market == RT else ("AMENDED", self.rows[code, order.service].price)
            self.award(market, code, order.service, kind, mw, paid)

    def buy_back(self):
        for code in self.resources:
            for service in AUCTIONED:
                kept = held = self.held[code, service]
                if held:
                    row = self.rows[code, service]
                    if row.market == HA:
                        kept = min(kept, row.mw)
                    if self.book.settings.check_room:
                        better = UPWARD[: UPWARD.index(service)] if service != "RD" else ()
                        room = min(self.range_and_reach(row)) - sum(self.held[code, each] for each in better)
                        kept = min(kept, max(0, room))
                    self.award(HA, code, service, "BUY_BACK", held - kept, is_sold=self.sold[code, service] > 0)

    def move(self, transfer):
        source, target = self.resources[transfer.from_resource], self.resources[transfer.to_resource]
        service = transfer.service
        is_sold = self.sold[source.code, service] > 0
        row = self.rows.get((target.code, service)) or Offer(DA, target.code, service, 0, 0 if is_sold else None)
        if (
            target.zone not in self.zones_with(source.zone)
            or (row.price is not None) != is_sold
            or (source.zone != target.zone and any((zone, service) in self.zone_limits for zone in ZONES))
            or (target.intertie in self.intertie_limits and target.intertie != source.intertie)
        ):
            return
        certified = transfer.certified_mw - self.held[target.code, service]
        mw = min(transfer.mw, self.held[source.code, service], self.room(row), certified)
        if mw > 0:
            self.rows[target.code, service] = row
            self.award(transfer.market, source.code, service, "MOVED_OUT", mw, is_sold=is_sold)
            self.award(transfer.market, target.code, service, "MOVED_IN", mw, is_sold=is_sold)


@pytest.mark.parametrize("first_seed", [0, 25])
def test_the_engine_agrees_with_a_plain_statement_of_the_rules(first_seed):
    kinds = set()
    for seed in range(first_seed, first_seed + 25):
        hour = RandomHour(seed)
        awards = by_the_engine(hour)
        assert awards == PlainHour(hour).run(), seed
        kinds |= {(market, kind) for market, _, _, kind, _, _ in awards}
    assert {(DA, "AMENDED"), (DA, "MOVED_IN"), (HA, "BUY_BACK"), (HA, "MOVED_IN"), (RT, "SOLD")} <= kinds
