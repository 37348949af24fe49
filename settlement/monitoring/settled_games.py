"""The games that show only once a day is metered and settled. It reads no database."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from heapq import nlargest
from typing import Any, NamedTuple

from market.rules.book import Book
from market.rules.numbers import ZERO, Exact, Ratio, round_half_away
from market.rules.real_time import NIL
from market.rules.records import Trade
from market.rules.requirements import schedules_of
from market.rules.terms import ENERGY, MARKETS, SERVICE_NAMES, SUPPLY, TRADED_NAMES, Market, ResourceKind, Service
from portal.wording import money, number
from settlement.charges.facts import DayFacts
from settlement.charges.hour import Hour, ResourceHour
from settlement.charges.lines import Charge
from settlement.charges.prices import Prices
from settlement.charges.shares import RegionShares, shares_by_region
from settlement.monitoring.findings import Finding, Game, Thresholds
from settlement.monitoring.reclearing import MOST_RECLEARED, reclear

_COSTS = (Charge.CAPACITY, Charge.AMENDED_CAPACITY, Charge.CONTRACT_CAPACITY, Charge.BUY_BACK, Charge.TEST_ENERGY)
WATCHED_CHARGES = (*_COSTS, Charge.USER_CHARGE)


class Billed(NamedTuple):
    """A statement's line."""

    hour: int | None
    sc: str
    charge: str
    market: str
    service: str
    region: str
    resource: str
    quantity: Exact | None
    rate: Exact | None
    amount: Decimal


def watch_settled(
    day: DayFacts, lines: Sequence[Billed], day_ahead_book: Callable[[int], Book], thresholds: Thresholds
) -> list[Finding]:
    by_hour = defaultdict(list)
    for line in lines:
        by_hour[line.hour].append(line)
    findings: list[Finding] = []
    for facts in day.hours:
        if by_hour[facts.hour] or facts.trades:
            hour = _SettledHour(Hour(day, facts, explains=False), by_hour[facts.hour], thresholds)
            findings += [*hour.test_energy(), *hour.thin_markets(), *hour.buy_backs(), *hour.wash_trades()]
            findings += hour.phantom_load(day_ahead_book)
    return [finding for finding in findings if finding.amount >= thresholds.least_amount]


def _dollars(figure: Exact) -> str:
    return money(round_half_away(figure))


def _mw(figure: Exact) -> str:
    return f"{number(round_half_away(figure))} MW"


def _mw_of(lines: Sequence[Billed]) -> Ratio:
    return sum((Ratio(line.quantity or 0) for line in lines), NIL)


def _amount_of(lines: Sequence[Billed]) -> Ratio:
    return Ratio(sum((line.amount for line in lines), ZERO))


class _SettledHour:
    def __init__(self, hour: Hour, lines: Sequence[Billed], thresholds: Thresholds) -> None:
        self._hour = hour
        self._prices = Prices(hour)
        self._thresholds = thresholds
        self._lines: dict[str, list[Billed]] = defaultdict(list)
        for line in lines:
            self._lines[line.charge].append(line)
        self._sales = [line for line in self._lines[Charge.CAPACITY] if line.market == Market.HA]

    def _finding(
        self, game: Game, amount: Exact, *, paid_on_top: Exact = 0, saved: Exact | None = None, **more: Any
    ) -> Finding:
        """The hour's cost is the region's capacity payments and test energy, less buy-backs."""
        lines = [line for charge in _COSTS for line in self._lines[charge] if line.region == more["region"]]
        cost = round_half_away(paid_on_top - _amount_of(lines))
        return Finding(
            game=game,
            hour=self._hour.number,
            amount=round_half_away(amount),
            cost=cost,
            cost_otherwise=cost - round_half_away(amount if saved is None else saved),
            **more,
        )

    def _day_ahead_price(self, region: str, service: str) -> Ratio:
        return self._prices.day_ahead_reference(region, Service(service)).value

    def test_energy(self) -> Iterator[Finding]:
        for line in self._lines[Charge.TEST_ENERGY]:
            each = self._hour.resources[line.resource]
            worth = NIL
            for interval in each.intervals:
                price = self._hour.energy_price(each.resource.zone, interval.number)
                worth += interval.instructed.get("TEST", NIL) * price / 6
            paid = -Ratio(line.amount)
            if paid > max(NIL, worth) * Ratio(self._thresholds.test_price_multiple):
                yield self._finding(
                    Game.TEST_ENERGY,
                    paid - worth,
                    sc=line.sc,
                    market=Market.DA,
                    region=line.region,
                    subject=line.resource,
                    what=f"{line.resource} was paid {_dollars(paid)} along its energy bid curve for "
                    f"{number(round_half_away(line.quantity or 0))} MWh of test energy, which was worth "
                    f"{_dollars(worth)} at its zone's price (§8.10.1.2).",
                    otherwise="The test energy paid at the zone's price.",
                )

    def thin_markets(self) -> Iterator[Finding]:
        """Replacement has one rate for both markets, which the Hour-Ahead price moves (§8.12.3A)."""
        at_rate: dict[tuple[str, str], list[Billed]] = defaultdict(list)
        for line in self._lines[Charge.USER_CHARGE]:
            if line.market != Market.DA:
                at_rate[line.region, line.service].append(line)
        for (region, service), lines in at_rate.items():
            sales = [line for line in self._sales if (line.region, line.service) == (region, service)]
            credits = [line for line in lines if (line.quantity or 0) < 0]
            priced_mw = max(-_mw_of(credits), _mw_of(lines) - _mw_of(credits))
            bought = _mw_of(sales)
            if not (credits or sales) or 100 * bought >= Ratio(self._thresholds.thin_market_pct) * priced_mw:
                continue
            rate, usual = Ratio(lines[0].rate or 0), self._day_ahead_price(region, service)
            beyond_sales = priced_mw * rate + _amount_of(sales)
            gainer = min([*credits, *sales], key=lambda line: line.amount)
            yield self._finding(
                Game.THIN_MARKET,
                beyond_sales - (priced_mw - bought) * usual,
                paid_on_top=beyond_sales,
                sc=gainer.sc,
                market=Market.HA,
                region=region,
                service=service,
                what=f"The Hour-Ahead market bought {_mw(bought)} of {SERVICE_NAMES[Service(service)]}, but "
                f"{_mw(priced_mw)} were charged or credited at the rate of {_dollars(rate)} that it made (§8.12(a)). "
                f"{gainer.sc} got the most, {money(-gainer.amount)}.",
                otherwise=f"The MW that were not bought, which the cost includes, at the Day-Ahead {_dollars(usual)}.",
            )

    def buy_backs(self) -> Iterator[Finding]:
        """The gain is what the SC kept of its Day-Ahead pay, plus what it sold above the Day-Ahead prices."""
        by_sc: dict[tuple[str, str], list[Billed]] = defaultdict(list)
        for line in self._lines[Charge.BUY_BACK]:
            by_sc[line.sc, line.region].append(line)
        for (sc, region), lines in by_sc.items():
            paid = sum((_mw_of([line]) * self._paid_day_ahead(line) for line in lines), NIL)
            charged = _amount_of(lines)
            what = f"{sc} bought back {_mw(_mw_of(lines))} for {_dollars(charged)}, and had been paid {_dollars(paid)}"
            premium = NIL
            if sales := [line for line in self._sales if (line.sc, line.region) == (sc, region)]:
                worth = sum((_mw_of([line]) * self._day_ahead_price(region, line.service) for line in sales), NIL)
                premium = max(NIL, -_amount_of(sales) - worth)
                what += f". In the same market it sold {_mw(_mw_of(sales))} for {_dollars(-_amount_of(sales))}"
            yield self._finding(
                Game.BUY_BACK,
                paid - charged + premium,
                sc=sc,
                market=Market.HA,
                region=region,
                service=max(lines, key=lambda line: _mw_of([line])).service,
                what=f"{what} (§8.7).",
                otherwise="Its buy-backs at what it was paid, and its Hour-Ahead sales at the Day-Ahead prices.",
            )

    def _paid_day_ahead(self, buy_back: Billed) -> Ratio:
        """A MW of self-provision was worth the reference price."""
        awards = self._hour.resources[buy_back.resource].awards
        sold = [
            award
            for award in awards
            if (award.market, award.service) == (Market.DA, buy_back.service) and award.price is not None
        ]
        if not sold:
            return self._day_ahead_price(buy_back.region, buy_back.service)
        return Ratio(sum(award.mw * (award.price or 0) for award in sold)) / Ratio(sum(award.mw for award in sold))

    def phantom_load(self, day_ahead_book: Callable[[int], Book]) -> Iterator[Finding]:
        day_ahead = {code: Ratio(row.mw) for code, row in schedules_of(self._hour.facts.schedules, Market.DA).items()}
        loads: dict[tuple[str, str], list[ResourceHour]] = defaultdict(list)
        rises: dict[str, Ratio] = defaultdict(Ratio)
        for code, each in self._hour.resources.items():
            if each.resource.kind == ResourceKind.LOAD:
                loads[each.resource.sc, each.region].append(each)
                rises[each.region] += each.schedule - day_ahead.get(code, NIL)
        suspects = []
        for (sc, region), own in loads.items():
            first = sum((day_ahead.get(each.resource.code, NIL) for each in own), NIL)
            final = sum((each.schedule for each in own), NIL)
            taken = sum(map(_with_curtailment, own), NIL)
            if 100 * max(first, final) > taken * (100 + Ratio(self._thresholds.over_schedule_pct)):
                suspects.append((max(first, final) - taken, sc, region, first, final, taken))
        for _, sc, region, first, final, taken in nlargest(MOST_RECLEARED, suspects):
            book = day_ahead_book(self._hour.number)
            saved = NIL
            if first > taken:
                saved += _saved_by_scaling(
                    book, region, {each.resource.code for each in loads[sc, region]}, taken / first
                )
            if (added := final - max(first, taken)) > 0 and rises[region] > 0:
                given = {row.service for row in book.requirements}
                sales = [line for line in self._sales if line.region == region and line.service not in given]
                saved -= _amount_of(sales) * min(1, added / rises[region])
            yield self._finding(
                Game.PHANTOM_LOAD,
                saved,
                sc=sc,
                market=Market.DA if first >= final else Market.HA,
                region=region,
                what=f"{sc} scheduled {_mw(first)} of load Day-Ahead and {_mw(final)} finally, but took {_mw(taken)}. "
                "The requirements follow the schedules, and each SC's share its meter (§8.6.1).",
                otherwise="The Day-Ahead market, cleared again with that load scheduled as it was metered; and the "
                "Hour-Ahead payments less its part of the rise in demand.",
            )

    def wash_trades(self) -> Iterator[Finding]:
        by_pair: dict[tuple[str, str, str, str], list[Trade]] = defaultdict(list)
        for trade in self._hour.facts.trades:
            one, other = sorted((trade.seller, trade.buyer))
            by_pair[one, other, self._hour.region(trade.zone), trade.service].append(trade)
        for (one, other, region, service), trades in by_pair.items():
            traded = Ratio(sum(trade.mw for trade in trades))
            size = max(self._size(sc, region, service) for sc in (one, other))
            if traded <= size * Ratio(self._thresholds.trade_multiple):
                continue
            if service == ENERGY:
                price = self._hour.hourly_energy_price(trades[0].zone)
            else:
                price = self._day_ahead_price(region, service)
            measure = "scheduled" if service == ENERGY else "owed or self-provided"
            yield self._finding(
                Game.WASH_TRADES,
                (traded - size) * abs(price),
                saved=0,
                sc=one,
                market=Market.DA,
                region=region,
                service=service,
                subject=other,
                what=f"{one} and {other} traded {_mw(traded)} of {TRADED_NAMES[service]} with each other, but neither "
                f"{measure} more than {_mw(size)}. The rest is worth {_dollars(abs(price))} a MW.",
                otherwise="The same: trades move money between two SCs, and cost the others only if one defaults.",
            )

    @cached_property
    def _shares(self) -> dict[str, RegionShares]:
        return shares_by_region(self._hour)

    def _size(self, sc: str, region: str, service: str) -> Ratio:
        """The most that an SC has a reason to trade."""
        shares = self._shares[region]
        own = shares.members.get(sc, ())
        if service == ENERGY:
            supply = sum((each.schedule for each in own if each.resource.kind in SUPPLY), NIL)
            return max(supply, sum((each.schedule for each in own), NIL) - supply)
        code = Service(service)
        required = max(
            sum(auction.requirement_mw for auction in self._prices.auctions(market, region, code)) for market in MARKETS
        )
        provided = sum((shares.self_provided[market, code].get(sc, NIL) for market in MARKETS), NIL)
        return max(shares.share_of(sc, code) * Ratio(required), provided)


def _with_curtailment(load: ResourceHour) -> Ratio:
    """A load that the ISO told to take less is not to blame for that."""
    return max(NIL, load.metered + sum((interval.all_instructed for interval in load.intervals), NIL) / 6)


def _saved_by_scaling(book: Book, region: str, codes: set[str], factor: Ratio) -> Ratio:
    schedules = [
        replace(row, mw=round_half_away(Ratio(row.mw) * factor)) if row.resource in codes else row
        for row in book.schedules
    ]
    return Ratio(reclear(book, region).cost - reclear(replace(book, schedules=schedules), region).cost)
