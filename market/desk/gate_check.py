"""The check before a gate: what an SC has not sent or balanced, and what the market would cut or buy back."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cached_property

from django.db.models import Q

from market.bidding.blocks import blocks_of, hour_ranges
from market.bidding.models import CurvePoint, Trade
from market.clearing.books import Screened
from market.clearing.previews import books_of_sc
from market.desk.held import Held, HeldKey, held_at_gate
from market.desk.imbalance import imbalances, total_of
from market.desk.portfolio import Portfolio
from market.desk.queries import room_for
from market.registry.queries import resources_on, settings_for, today
from market.rules.numbers import round_half_away
from market.rules.opening import Opening
from market.rules.outcomes import Outcome, Verdict, describe
from market.rules.requirements import schedules_of
from market.rules.terms import ENERGY, RESERVES, Market, ResourceKind, Service
from portal.accounts.actors import Actor
from portal.intake.sheets import grouped_by
from portal.links import list_url
from portal.wording import money, number

_BUY_BACKS = {Verdict.FORCED_BACK: "Bought back", Verdict.BOUGHT_BACK: "Your buy-back"}
_LOSS_KINDS = {**_BUY_BACKS, Verdict.CUT: "Cut", Verdict.LEFT_OUT: "Left out"}


@dataclass(frozen=True)
class Finding:
    kind: str
    resource: str
    service: str
    hours: Sequence[int]
    problem: str
    link: str
    """Where it is mended."""
    likely_cost: Decimal | None = None
    """Of all its hours. Below 0 it is paid to the SC."""


class GateCheck:
    """Looks at the given hours of one market, which are those still open."""

    def __init__(self, actor: Actor, market: Market, day: date, hours: Sequence[int]) -> None:
        self.sc = str(actor.sc)
        self.market = market
        self.day = day
        self.hours = hours
        self._today = today(actor.now)
        self._settings = settings_for(day)
        self.portfolio = Portfolio(actor, market, day)
        self._books = books_of_sc(market, day, hours, self.sc)
        self._offered: dict[tuple[int, str, Service], Decimal] = {}
        self._schedules: dict[tuple[int, str], Decimal] = {}
        for hour, screened in self._books.items():
            self._note_rows(hour, screened)

    def _note_rows(self, hour: int, screened: Screened) -> None:
        own = self.portfolio.resources
        rows = [(row.resource, row.service, row.mw) for row in screened.book.offers if row.market == self.market]
        rows += [(row.resource, row.service, row.offered_mw) for row in screened.left_out]
        self._offered |= {(hour, code, service): mw for code, service, mw in rows if code in own}
        schedules = schedules_of(screened.book.schedules, self.market)
        self._schedules |= {(hour, code): schedules[code].mw for code in own if code in schedules}

    def findings(self) -> list[Finding]:
        """The costliest kinds come first."""
        found = [*self._unbalanced(), *self._losses(), *self._unmatched_trades()]
        if self.market == Market.DA:
            found += [*self._missing_bids(), *self._bids_without_room()]
        return [*found, *self._missing_schedules(), *self._missing_curves()]

    def _in_grid(self, kind: str, code: str, hours: Sequence[int], *, problem: str, service: str = "") -> Finding:
        focus = f"{hours[0]}-{service or 'energy'}"
        link = list_url("grid", resource=code, date=self.day, market=self.market, focus=focus)
        return Finding(kind, resource=code, service=service, hours=hours, problem=problem, link=link)

    def _unbalanced(self) -> Iterator[Finding]:
        if not (self._settings.bind_schedules and self._settings.settle_energy):
            return
        found = imbalances(self.sc, self.day, self.hours, latest_date=self._today)
        for is_short, alike in sorted(grouped_by(found, lambda each: each.mw > 0).items(), reverse=True):
            hours = [each.hour for each in alike]
            sizes = sorted({abs(each.mw) for each in alike})
            mw = number(sizes[0]) if len(sizes) == 1 else f"{number(sizes[0])} to {number(sizes[-1])}"
            cost = total_of(each.likely_cost for each in alike)
            if is_short:
                problem = f"Your schedules and energy trades lack {mw} MW, which you pay for at the energy price."
            else:
                problem = f"Your schedules and energy trades leave {mw} MW over, which is settled at the energy price."
            if cost is None:
                problem += " There is no recent price to estimate it by."
            deal = {"side": "BUY" if is_short else "SELL", "service": ENERGY, "hours": hour_ranges(hours)}
            link = list_url("trades/offer", market=self.market, date=self.day, zone=alike[0].zone, mw=sizes[0], **deal)
            yield Finding("Unbalanced", "", service=ENERGY, hours=hours, problem=problem, link=link, likely_cost=cost)

    def _losses(self) -> Iterator[Finding]:
        alike = defaultdict(list)
        own = set(resources_on(self.day, self.sc))
        for hour, screened in self._books.items():
            opened = Opening(screened.book, self.market).cleared
            free = {(award.resource, award.service) for award in opened.awards if award.iso_ordered}
            for outcome in (*screened.left_out, *opened.outcomes):
                if outcome.resource in own and outcome.verdict in _LOSS_KINDS:
                    is_charged = outcome.verdict in _BUY_BACKS and (outcome.resource, outcome.service) not in free
                    alike[outcome.resource, outcome.service, outcome.verdict, is_charged].append((hour, outcome))
        for (code, service, verdict, is_charged), losses in sorted(alike.items()):
            first_hour, first = losses[0]
            is_one_sentence = len({describe(outcome) for _, outcome in losses}) == 1
            example = "The market would say" if is_one_sentence else f"In hour {first_hour} the market would say"
            problem = f"{example}: “{describe(first)}”"
            hours = [hour for hour, _ in losses]
            finding = self._in_grid(_LOSS_KINDS[verdict], code, hours, problem=problem, service=service)
            yield self._with_cost(finding, losses) if is_charged else finding

    def _with_cost(self, finding: Finding, buy_backs: Sequence[tuple[int, Outcome]]) -> Finding:
        costs = []
        for hour, outcome in buy_backs:
            price = self._held.get((hour, outcome.resource, outcome.service), Held()).likely_price
            costs.append(None if price is None else round_half_away(outcome.awarded_mw * price))
        most = round_half_away(sum(outcome.awarded_mw for _, outcome in buy_backs) * self._settings.price_cap)
        problem = f"{finding.problem} The Hour-Ahead price may raise its cost, to {money(most)} at the most."
        return replace(finding, problem=problem, likely_cost=total_of(costs))

    @cached_property
    def _held(self) -> dict[HeldKey, Held]:
        return held_at_gate(self.day, self.sc, self.portfolio.resources)

    def _unmatched_trades(self) -> Iterator[Finding]:
        own = Trade.objects.filter(Q(seller=self.sc) | Q(buyer=self.sc), status__in=Trade.UNMATCHED)
        for block in blocks_of(own.filter(date=self.day, market=self.market, hour__in=self.hours).order_by("pk")):
            awaited = "you" if block.first.awaits_id == self.sc else block.first.awaits_id
            yield Finding(
                "Will lapse",
                resource="",
                service=block.first.service,
                hours=[trade.hour for trade in block.trades],
                problem=f"The trade of {block} waits for {awaited}.",
                link=list_url("trade-blocks", from_date=self.day, to_date=self.day),
            )

    def _missing_bids(self) -> Iterator[Finding]:
        offered = {(hour, code) for hour, code, _ in self._offered}
        for member in self.portfolio.members():
            if member.can_bid and (hours := [hour for hour in self.hours if (hour, member.code) not in offered]):
                yield self._in_grid("No bids", member.code, hours, problem="It is certified, but offers nothing.")

    def _bids_without_room(self) -> Iterator[Finding]:
        """The Day-Ahead market ignores the energy schedule, so such a bid can win and then not be deliverable."""
        too_large = defaultdict(list)
        for (hour, code, service), mw in self._offered.items():
            if (hour, code) in self._schedules:
                room = room_for(self.portfolio.resources[code], service, self._schedules[hour, code])
                if room is not None and mw > room:
                    too_large[code, service].append(hour)
        problem = (
            "It offers more than its energy schedule leaves. If it wins, the rest can be bought back or go unpaid."
        )
        for (code, service), hours in sorted(too_large.items()):
            yield self._in_grid("No room", code, sorted(hours), problem=problem, service=service)

    def _missing_schedules(self) -> Iterator[Finding]:
        """With no schedule, a load counts for nothing, and a generator cannot regulate down."""
        regulating_down = {
            (hour, code) for (hour, code, service), mw in self._offered.items() if service == "RD" and mw
        }
        for code, resource in self.portfolio.resources.items():
            unscheduled = [hour for hour in self.hours if (hour, code) not in self._schedules]
            if resource.kind == ResourceKind.LOAD:
                problem = "It has no energy schedule, so all that it draws would be uninstructed energy."
            elif resource.kind != ResourceKind.NON_GENERATOR:
                unscheduled = [hour for hour in unscheduled if (hour, code) in regulating_down]
                problem = "It offers Regulation Down with no energy schedule to come down from."
            else:
                continue
            if unscheduled:
                yield self._in_grid("No schedule", code, unscheduled, problem=problem)

    def _missing_curves(self) -> Iterator[Finding]:
        if not self._settings.settle_energy:
            return
        held: dict[tuple[int, str, Service], Decimal] = defaultdict(Decimal)
        for hour, screened in self._books.items():
            for award in screened.book.awards:
                held[hour, award.resource, award.service] += award.change
        at_stake = held | self._offered
        with_reserve = {(hour, code) for (hour, code, service), mw in at_stake.items() if mw and service in RESERVES}
        points = CurvePoint.objects.current().filter(date=self.day, resource__in=list(self.portfolio.resources))
        lacking = with_reserve - set(points.values_list("hour", "resource").distinct())
        for code in self.portfolio.resources:
            if hours := [hour for hour in self.hours if (hour, code) in lacking]:
                yield Finding(
                    "No curve",
                    resource=code,
                    service="",
                    hours=hours,
                    problem="Its reserve has no energy bid curve, so it would be called last.",
                    link=list_url("curves", date=self.day, resource=code, hour=hours[0]),
                )
