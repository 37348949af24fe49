"""Taking steps in the small market, and checking after each."""

import logging
import sys
import traceback
from collections import Counter, defaultdict
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta

from django.core.cache import cache
from django.db import transaction
from django.test import override_settings
from django.urls import reverse
from django.utils import timezone

from portal.market_time import in_market_time
from portal.web.site import site
from tests import world
from tests.walk.declaring import actions, checks
from tests.walk.driving import Answer, Broken, Driver
from tests.walk.steps import Look, Step, Wait
from tests.walk.tables import Tables, of_substance
from tests.walk.undoing import Undoings

_NAMING = ("date", "hour", "resource_id", "service", "market", "sc_id", "sheet", "username", "name")


@dataclass(eq=False)
class Taken:
    """A step, and what came of it."""

    step: Step
    row: object = None
    """The row acted on, as it was before."""
    answer: Answer | None = None
    """None for a wait."""
    made: dict = field(default_factory=dict)
    """Each model that it changed, with the keys of its new rows."""
    difference: Counter = field(default_factory=Counter)
    """The current rows that came and went."""
    topics: set = field(default_factory=set)

    @property
    def number(self):
        return self.step.number

    def new(self, model):
        return model._default_manager.filter(pk__in=self.made.get(model, ()))


@dataclass(frozen=True)
class Finding:
    invariant: str
    at: str
    """The name of the step that broke it, or "the end"."""
    number: int
    detail: str

    def __str__(self):
        return f"Not true after {self.at} (step {self.number}): {self.invariant}. {self.detail}"


class Walk:
    def __init__(self, clock):
        self.clock = clock
        self.steps = []
        self.history = []
        """What was done: the waits, and the acts that were not refused."""
        self.findings = []
        self.answers = defaultdict(list)
        self.memory = {}
        """For the checks' own notes."""
        self._clients = {user: world.browser(user) for user in world.USERS}
        self.tables = Tables()
        self.undoings = Undoings(self.client)

    @property
    def last(self):
        return self.history[-1]

    def client(self, user):
        return self._clients[user]

    def take(self, step):
        """Returns an act's answer. An act whose row is not there is passed over."""
        self.steps.append(step)
        self.clock.shift(timedelta(minutes=step.minutes) if isinstance(step, Wait) else timedelta(seconds=1))
        taken = Taken(step)
        with self._finding(step.name), self.tables.watching():
            if isinstance(step, Wait):
                _tick(step.minutes)
            elif isinstance(step, Look):
                self._look(step)
            else:
                self._act(taken)
        self._note_changes(taken)
        if taken.answer:
            self.answers[step.name].append(taken.answer)
        if isinstance(step, Wait) or (taken.answer and taken.answer.is_done) or of_substance(taken.made):
            self._check(taken)
        return taken.answer

    def _look(self, step):
        row = step.on and self.find(site.listings[step.page.removesuffix("-detail")], step.on)
        if row or not step.on:
            path = reverse(step.page, args=[row.pk] if row else [])
            Driver(self.client(step.user), step, None, None).get(path, step.query)
            self._require_unchanged("looking changes nothing")

    def _act(self, taken):
        step = taken.step
        if step.on:
            taken.row = self.find(actions()[step.name][0], step.on)
            if taken.row is None:
                return
        driver = Driver(self.client(step.user), step, self._require_unchanged, lambda: self._note_changes(taken))
        taken.answer = driver.act(taken.row and taken.row.pk)
        if taken.answer.is_done:
            world.work()
        else:
            self._require_unchanged("a refusal changes nothing")

    def _require_unchanged(self, invariant):
        if changed := of_substance(self.tables.changes()):
            raise Broken(invariant, f"it changed {', '.join(changed)}")

    def _note_changes(self, taken):
        for model, keys in self.tables.changes().items():
            taken.made.setdefault(model, []).extend(keys)

    def _check(self, taken):
        self.history.append(taken)
        self.undoings.note(taken)
        with self._finding(taken.step.name):
            self.undoings.check(taken)
        for check in checks():
            if not check.is_final and (not check.watches or taken.made.keys() & set(check.watches)):
                self._run(check, taken.step.name)

    def finish(self):
        assert not self.tables.missed(), f"The walk did not see a change in {self.tables.missed()}."
        for check in checks():
            if check.is_final:
                self._run(check, "the end")

    def _run(self, check, at):
        with self._finding(at):
            try:
                check.function(self)
            except AssertionError as error:
                raise Broken(check.function.__name__.replace("_", " "), error) from None

    @contextmanager
    def _finding(self, at):
        """A state that is wrong stays wrong, so each invariant is reported once."""
        found = []
        jobs = _JobErrors(found)
        logging.getLogger("headroom.jobs").addHandler(jobs)
        try:
            with transaction.atomic():
                try:
                    yield
                except Broken as broken:
                    found.append(broken)
        except Exception:
            found.append(_server_error(sys.exc_info()))
        finally:
            logging.getLogger("headroom.jobs").removeHandler(jobs)
        for broken in found:
            if all(each.invariant != broken.invariant for each in self.findings):
                number = self.steps[-1].number if self.steps else 0
                self.findings.append(Finding(broken.invariant, at, number, broken.detail))

    def find(self, listing, on):
        where = {name: value for name, value in on.items() if name not in ("made_by", "nth")}
        if "made_by" in on:
            makers = [each for each in self.history if each.number == on["made_by"]]
            where["pk__in"] = makers[0].made.get(listing.model, []) if makers else []
        rows = listing.rows(listing.model._default_manager.filter(**where)).order_by("pk")
        return next(iter(rows[on.get("nth", 0) :][:1]), None)

    def reference(self, row):
        """Names the row so that it is found again on any database, also when other steps are cut away."""
        model = type(row)
        if model._meta.pk.name != "id":
            return {"pk": row.pk}
        for each in self.history:
            if each.answer and row.pk in each.made.get(model, ()):
                on, earlier = {"made_by": each.number}, each.made[model].index(row.pk)
                break
        else:
            named = {name: vars(row)[name] for name in _NAMING if name in vars(row)}
            on = {name: value if isinstance(value, int | None) else str(value) for name, value in named.items()}
            earlier = model._default_manager.filter(**named, pk__lt=row.pk).count()
        return on | {"nth": earlier} if earlier or not on else on


def _tick(minutes):
    """After a long wait, the first tick clears the markets, and the second settles their day."""
    for _ in range(1 if minutes < 600 else 2):
        with in_market_time():
            world.tick()


class _JobErrors(logging.Handler):
    """A worker logs a job's exception, and goes on."""

    def __init__(self, found):
        super().__init__(logging.ERROR)
        self.found = found

    def emit(self, record):
        if record.exc_info:
            self.found.append(_server_error(record.exc_info))


def _server_error(exc_info):
    kind, error, trace = exc_info
    frames = [frame for frame in traceback.extract_tb(trace) if "site-packages" not in frame.filename][-3:]
    places = " < ".join(f"{'/'.join(frame.filename.split('/')[-2:])}:{frame.lineno}" for frame in reversed(frames))
    return Broken(f"no {kind.__name__} in {frames[-1].name}", f"{error} at {places}")


@contextmanager
def walking(clock):
    """A walk from the market as it stands, which is put back afterwards, with the clock."""
    start = timezone.now()
    cache.clear()
    with transaction.atomic(), override_settings(SESSION_COOKIE_AGE=10**9):
        yield Walk(clock)
        transaction.set_rollback(True)
    clock.move_to(start)


def replay(clock, steps, to_the_end=False):
    with walking(clock) as walk:
        for step in steps:
            walk.take(step)
        if to_the_end:
            walk.finish()
    return walk
