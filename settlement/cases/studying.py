"""Running a case's Day-Ahead books through the study, on every core, and the two result files."""

import multiprocessing
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import closing
from dataclasses import replace
from datetime import date
from operator import attrgetter

from market.clearing.books import MarketShelf
from market.clearing.models import MarketRun
from market.clearing.results import store_awards
from market.registry.queries import time_zone
from market.rules.book import Book
from market.rules.cleared import Cleared
from market.rules.study.designs import StudiedHour, study
from market.rules.terms import Market
from market.rules.trading_time import hours_of
from market.timetable.models import Gate
from market.timetable.operations import ensure_gates
from portal.accounts.actors import Actor
from portal.db.bulk import batches
from portal.files.writer import write_csv
from settlement.cases.loading import Loaded, run_days

Studied = Mapping[date, Sequence[StudiedHour]]

_HOURS_A_TASK = 5
_CONCENTRATION = ("region", "service", "supply_mw", "need_mw", "hhi", "rsi1", "rsi3")
_DESIGNS = ("region", "design", "service", "shortfall_mw", "price", "bid_cost", "bought_mw", "payments")


def study_days(actor: Actor, loaded: Loaded, workers: int, progress: Callable[[date], None]) -> Studied:
    """Call it in a throwaway database. `progress` is told of each day that is done."""
    ensure_gates(loaded.days, time_zone(), actor.now)
    if workers > 1 and len(loaded.days) > 1:
        results = _in_parallel(loaded.days, workers)
    else:
        results = (study(_books(day)) for day in loaded.days)
    with closing(results):
        runner = _Runner(actor, results, progress)
        run_days(actor, loaded, loaded.days, settle=False, runner=runner)
    return runner.studied


def _books(day: date) -> list[Book]:
    closes_at = Gate.objects.get(date=day, hour=None).closes_at
    shelf = MarketShelf(Market.DA, day)
    return [shelf.screened(hour, closes_at).book for hour in hours_of(day, time_zone())]


def _in_parallel(days: Sequence[date], workers: int) -> Generator[list[StudiedHour], None, None]:
    """Only a few days are read ahead, so memory does not grow with the case. The workers never load Django."""
    waiting: deque[list[Future[list[StudiedHour]]]] = deque()

    def oldest() -> list[StudiedHour]:
        return [hour for task in waiting.popleft() for hour in task.result()]

    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        for day in days:
            waiting.append([pool.submit(study, books) for books in batches(_books(day), _HOURS_A_TASK)])
            if len(waiting) > 1 and sum(map(len, waiting)) > 3 * workers:
                yield oldest()
        while waiting:
            yield oldest()


class _Runner:
    """It stores only the Day-Ahead awards, against which the case's Hour-Ahead rows are checked."""

    def __init__(self, actor: Actor, results: Iterator[list[StudiedHour]], progress: Callable[[date], None]) -> None:
        self._actor = actor
        self._results = results
        self._progress = progress
        self.studied: dict[date, list[StudiedHour]] = {}

    def clear_day_ahead(self, day: date) -> None:
        hours = next(self._results)
        run = MarketRun.objects.create(market=Market.DA, date=day, published_at=self._actor.now)
        for each in hours:
            store_awards(run, Cleared(each.hour, list(each.awards)))
        self.studied[day] = [replace(each, awards=()) for each in hours]
        self._progress(day)

    def clear_hour_ahead(self, day: date) -> None:
        """The study is of the Day-Ahead market alone."""

    def settle(self, day: date) -> None:
        """The study settles nothing."""


def study_files(studied: Studied) -> dict[str, bytes]:
    hours = [(day, each) for day, of_day in studied.items() for each in of_day]
    concentration = (
        (day, each.hour, *attrgetter(*_CONCENTRATION)(row), " ".join(row.pivotal))
        for day, each in hours
        for row in each.concentrations
    )
    designs = ((day, each.hour, *attrgetter(*_DESIGNS)(row)) for day, each in hours for row in each.results)
    return {
        "concentration.csv": write_csv(("date", "hour", *_CONCENTRATION, "pivotal"), concentration),
        "designs.csv": write_csv(("date", "hour", *_DESIGNS), designs),
    }
