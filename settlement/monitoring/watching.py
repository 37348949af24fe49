"""Working out a day's figures and flags. It imports the solver, so only a worker should import it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from functools import cache, cached_property, partial
from operator import attrgetter, itemgetter
from typing import TypeVar

from django.db import transaction

from market.bidding.standing_of_bidders import barred_resources
from market.clearing.books import MarketShelf
from market.clearing.contracts import entered_contracts
from market.clearing.queries import entered_offers
from market.compliance.queries import eligibility
from market.outages.queries import known_outages_by_hour
from market.registry.queries import names_of, out_of_service, resources_on, time_zone
from market.rules.book import Book
from market.rules.numbers import ZERO
from market.rules.terms import Market, Service
from market.rules.trading_time import hours_of
from market.timetable.models import Gate
from portal.db.locks import lock
from portal.db.reading import decoded_rows
from portal.intake.sheets import grouped_by
from settlement.monitoring import queries
from settlement.monitoring.findings import DAY_AHEAD_GAMES, SETTLED_GAMES, Finding, Game
from settlement.monitoring.market_power import Background, watch_day_ahead
from settlement.monitoring.models import AuctionConcentration, Flag, SellerDay, ServiceHour, WatchedDay
from settlement.monitoring.settled_games import WATCHED_CHARGES, Billed, watch_settled
from settlement.monitoring.totals import totals_of
from settlement.statements.inputs import day_facts
from settlement.statements.models import Line
from settlement.statements.queries import latest_statements

_Figures = TypeVar("_Figures", AuctionConcentration, ServiceHour, SellerDay)

_CONCENTRATION = ("region", "service", "supply_mw", "need_mw", "hhi", "rsi1", "rsi3", "pivotal")


def watch(day: date, sources: queries.Sources) -> None:
    """`sources` were read before the day is, so a market that is published meanwhile leaves the day stale."""
    before = WatchedDay.objects.get(date=day)
    reader = _Reader(day)
    found: dict[Sequence[Game], Sequence[Finding]] = {}
    concentrations = list(AuctionConcentration.objects.filter(date=day))
    if sources.day_ahead != before.day_ahead:
        concentrations, found[DAY_AHEAD_GAMES] = reader.day_ahead() if sources.day_ahead else ([], [])
    if sources.settled != before.settled:
        found[SETTLED_GAMES] = reader.settled() if sources.settled else []
    hours, sellers = totals_of(day, concentrations)
    with transaction.atomic():
        lock(f"flags {day}")
        unchanged = WatchedDay.objects.filter(date=day, **{name: getattr(before, name) for name in sources._fields})
        if not unchanged.update(**sources._asdict(), failed_at=None):
            return  # A flag was reopened meanwhile, or another worker was quicker.
        if DAY_AHEAD_GAMES in found:
            _replace(AuctionConcentration, day, concentrations)
        _replace(ServiceHour, day, hours)
        _replace(SellerDay, day, sellers)
        for games, findings in found.items():
            _store_flags(day, games, findings, reader.thresholds.least_amount)


def _replace(model: type[_Figures], day: date, rows: Sequence[_Figures]) -> None:
    model.objects.filter(date=day).delete()
    model.objects.bulk_create(rows)


def _store_flags(day: date, games: Sequence[Game], findings: Sequence[Finding], least_amount: Decimal) -> None:
    """A closed flag keeps the figures that were judged, unless they have grown by enough for a flag of their own."""
    stored = Flag.objects.filter(date=day, game__in=games)
    left = {
        tuple(key): (pk, status, amount)
        for pk, status, amount, *key in stored.values_list("pk", "status", "amount", *Flag.KEY)
    }
    for finding in findings:
        values = {name: getattr(finding, name) for name in names_of(Finding)}
        values["sc_id"] = values.pop("sc")
        pk, status, amount = left.pop(attrgetter(*Flag.KEY)(finding), (None, None, ZERO))
        if pk is None:
            Flag.objects.create(date=day, **values)
        elif status != Flag.Status.CLOSED or finding.amount - amount >= least_amount:
            stored.filter(pk=pk).update(status=Flag.Status.OPEN, **values)
    stored.filter(pk__in=[pk for pk, _, _ in left.values()], status=Flag.Status.OPEN).update(status=Flag.Status.LAPSED)


class _Reader:
    def __init__(self, day: date) -> None:
        self._day = day
        self.thresholds = queries.thresholds_on(day)

    @cached_property
    def _closed_at(self) -> datetime:
        gate = Gate.objects.get(date=self._day, hour=None)
        return gate.closed_at or gate.closes_at

    @cached_property
    def _books(self) -> dict[int, Book]:
        """With the very rows that were cleared: a test that was recorded since would leave out others."""
        shelf = MarketShelf(Market.DA, self._day)
        entered = grouped_by(entered_offers(self._day, market=Market.DA), itemgetter(0))
        contracts = entered_contracts(self._day)
        return {
            hour: replace(
                shelf.screened(hour, self._closed_at).book,
                offers=[row for _, row in entered.get(hour, ())],
                contracts=contracts[hour],
            )
            for hour in hours_of(self._day, time_zone())
        }

    def _background(self) -> Background:
        day = self._day
        certificates = eligibility()
        parts = [code for code, resource in resources_on(day).items() if resource.system_unit]
        cannot_bid = {*barred_resources(day, self._closed_at), *out_of_service(day), *parts}

        def certified_mw(code: str, service: Service) -> Decimal:
            standing = certificates.standing(code, service, day, self._closed_at)
            return (
                ZERO if code in cannot_bid or standing.reason or not standing.certificate else standing.certificate.mw
            )

        return Background(
            usual_bids=cache(partial(queries.usual_bids, day=day, days=self.thresholds.usual_days)),
            certified_mw=cache(certified_mw),
            outages=known_outages_by_hour(Market.DA, date=day),
        )

    def day_ahead(self) -> tuple[list[AuctionConcentration], list[Finding]]:
        by_hour, findings = watch_day_ahead(list(self._books.values()), self._background(), self.thresholds)
        rows = [
            AuctionConcentration(date=self._day, hour=hour, **{name: getattr(row, name) for name in _CONCENTRATION})
            for hour, of_hour in by_hour.items()
            for row in of_hour
        ]
        return rows, findings

    def settled(self) -> list[Finding]:
        lines = Line.objects.filter(
            statement__in=latest_statements().filter(date=self._day), charge__in=WATCHED_CHARGES
        ).order_by("pk")
        names = ["statement__sc" if name == "sc" else name for name in Billed._fields]
        billed = list(map(Billed._make, decoded_rows(lines.values_list(*names))))
        return watch_settled(day_facts(self._day), billed, lambda hour: self._books[hour], self.thresholds)
