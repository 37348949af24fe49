"""Running a case's days for their results alone, as a replay and a what-if do in a throwaway database.

The books, the rules and the charges are the portal's own. What nobody would read is left out: jobs, notices,
statements, and the explanation of each bid and line.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date

from market.clearing import results
from market.clearing.books import MarketShelf, Screened
from market.clearing.models import Amendment, Auction, MarketRun, Purchase, Transfer
from market.clearing.runs import clear_later_markets, engine, hour_ahead_stored
from market.registry.queries import names_of, time_zone
from market.rules import records
from market.rules.terms import Market
from market.rules.trading_time import hours_of
from market.timetable.models import Gate
from market.timetable.operations import ensure_gates
from portal.accounts.actors import Actor
from portal.db.bulk import insert_records
from portal.market_time import in_market_time
from settlement.cases.settling import UnissuedDays
from settlement.charges.lines import Line


class DryRun:
    """Give it the days in time order. It hands each day's lines to `take_lines`."""

    def __init__(self, actor: Actor, take_lines: Callable[[date, Sequence[Line]], None]) -> None:
        self._actor = actor
        self._take_lines = take_lines
        self._days = UnissuedDays()
        self._unstored_offers: dict[int, Sequence[records.Offer]] = {}
        """The Day-Ahead rows of each hour whose outcomes were not stored, for its Hour-Ahead market."""
        self._eventful_hours: set[int] = set()
        """The hours with an amendment, transfer or purchase. Those read the stored outcomes, so they are kept."""

    def clear_day_ahead(self, day: date) -> None:
        zone = time_zone()
        ensure_gates([day], zone, self._actor.now)
        gate = Gate.objects.get(date=day, hour=None)
        self._eventful_hours = set()
        for model in (Amendment, Transfer, Purchase):
            self._eventful_hours.update(model.objects.filter(date=day).values_list("hour", flat=True))
        shelf = MarketShelf(Market.DA, day, is_replay=True)
        books = {hour: shelf.screened(hour, gate.closes_at) for hour in hours_of(day, zone)}
        run = self._new_run(Market.DA, day)
        for hour in self._eventful_hours:
            _clear_in_full(run, books.pop(hour))
        _clear_briefly(run, list(books.values()))
        self._unstored_offers = {hour: screened.book.offers for hour, screened in books.items()}
        with in_market_time():
            clear_later_markets(self._actor, day, correction=None)

    def clear_hour_ahead(self, day: date) -> None:
        gates = Gate.objects.filter(date=day)
        shelf = MarketShelf(Market.HA, day, is_replay=True)
        uneventful = []
        closing_times = dict(gates.values_list("hour", "closes_at"))
        for hour in hours_of(day, time_zone()):
            screened = shelf.screened(hour, closing_times[hour])
            if hour in self._eventful_hours:
                run = self._new_run(Market.HA, day, hour)
                _clear_in_full(run, screened)
                with in_market_time():
                    hour_ahead_stored.send(MarketRun, actor=self._actor, run=run)
            else:
                screened.book = replace(screened.book, offers=[*screened.book.offers, *self._unstored_offers.pop(hour)])
                uneventful.append(screened)
        _clear_briefly(self._new_run(Market.HA, day), uneventful)
        gates.update(published_at=self._actor.now)

    def settle(self, day: date) -> None:
        self._take_lines(day, self._days.settle(day))

    def _new_run(self, market: Market, day: date, hour: int | None = None) -> MarketRun:
        run: MarketRun = MarketRun.objects.create(market=market, date=day, hour=hour, published_at=self._actor.now)
        return run


def _clear_in_full(run: MarketRun, screened: Screened) -> None:
    (cleared,) = engine().clear(Market(run.market), [screened.book])
    results.store_hour(run, screened, cleared)


def _clear_briefly(run: MarketRun, hours: Sequence[Screened]) -> None:
    """Clear the hours together, and store only what settlement and the result files read."""
    for cleared in engine().clear(Market(run.market), [screened.book for screened in hours], explain=False):
        results.store_awards(run, cleared)
        place = {"run": run.pk, "date": run.date, "hour": cleared.hour}
        insert_records(Auction, names_of(records.Auction), cleared.auctions, offered_mw=0, **place)
