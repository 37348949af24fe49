"""Which step comes next: a new act, a repeat, an undoing, a wait or a look at a page."""

from collections import Counter
from dataclasses import replace
from functools import cache, partial
from random import Random

from portal.accounts.models import User
from portal.files.columns import Number
from portal.intake.models import Submission
from portal.intake.sheets import SHEETS
from portal.web.site import site
from tests.walk.declaring import REVERT, Move, Send, actions, route_of, subjects
from tests.walk.drawing import Draw, Impossible, as_typed, features, owner_of
from tests.walk.opening import ACTING
from tests.walk.steps import Act, Look, Wait
from tests.walk.undoing import undoing_of
from tests.walk.walking import walking

_WAITS = (10, 10, 20, 45, 45, 130, 130, 130, 1310)
_NEWEST_ROWS = 40


@cache
def moves():
    """Each subject's moves, with the Edit and Remove of its sheets."""
    found = {}
    for subject, module in subjects().items():
        own = list(getattr(module, "MOVES", ()))
        for send in [each for each in own if isinstance(each, Send)]:
            for verb, values in (("edit", partial(_edited, send)), ("remove", None)):
                if (name := route_of(send.name, verb)) and all(name != each.name for each in own):
                    where = partial(_changeable, SHEETS[send.name].model)
                    own.append(Move(name, values, where, by=send.by, weight=send.weight / 4))
        if own:
            found[subject] = own
    return found


def _changeable(model, draw):
    """Current rows, and mostly those whose market is still open."""
    where = {"replaced_by": None} if hasattr(model, "replaced_by") else {}
    return where | {"date__gt": draw.today} if hasattr(model, "market") and draw.chance(0.8) else where


def _edited(send, draw):
    sheet = SHEETS[send.name]
    for column in sheet.form_fields():
        if isinstance(column, Number) and column.name not in sheet.key and getattr(draw.row, column.name, None):
            return {column.name: round(getattr(draw.row, column.name) * 9 / 10, min(column.places, 2))}
    return {}


class Chooser:
    """Each step has its own dice, and each move its own throw, so a new move leaves most other choices alone."""

    def __init__(self, walk, seed, favourites=()):
        self.walk = walk
        self.seed = seed
        self.favourites = [name for name in moves() if name in favourites] or list(moves())
        self.subject = None
        self.focus = {}
        self.tries = Counter()
        self.to_undo = []

    def next(self):
        number = len(self.walk.steps) + 1
        draw = Draw(self.walk, Random(f"{self.seed} {number}"), self.focus, number)
        kinds = {self._new: 74, self._undoing: 10, self._repeat: 5, self._wait: 5, self._look: 6}
        (kind,) = [self._undoing] if self.to_undo else draw.random.choices(list(kinds), kinds.values())
        try:
            return kind(draw)
        except Impossible:
            return self._new(draw)

    def _new(self, draw):
        if self.subject is None or draw.chance(0.25):
            self.subject = draw.one_of(self.favourites if draw.chance(0.8) else moves())

        def throw(move):
            weight = move.weight / (1 + self.tries[move.name])
            return Random(f"{self.seed} {draw.number} {move.name}").expovariate(weight)

        for move in sorted(moves()[self.subject], key=throw):
            try:
                step = self._send(draw, move) if isinstance(move, Send) else self._act(draw, move)
            except Impossible:
                continue
            self.tries[move.name] += 1
            return step
        self.subject = None
        return self._wait(draw)

    def _act(self, draw, move, rows=None):
        listing, action, on_row = actions()[move.name]
        draw.row = None
        users = _users(action.roles, move.by)
        if on_row:
            where = move.where(draw) if callable(move.where) else move.where
            rows = listing.rows(listing.model._default_manager.filter(**where) if rows is None else rows)
            draw.row = draw.among(row for row in rows.order_by("-pk")[:_NEWEST_ROWS] if action.when(row))
            users = [user for user in users if listing.visible_to(user).filter(pk=draw.row.pk).exists()]
            offered = [user for user in users if action.shown_to(user, draw.row)]
            users = users if move.has_own_page else offered
        (values,) = self._values(draw, move, () if action.verb == "edit" else action.fields)
        on = self.walk.reference(draw.row) if on_row else {}
        via = draw.one_of(("api", "form")) if action.in_api else "form"
        return Act(draw.number, _sender(draw, users, values), move.name, on, values, via=via, twice=draw.chance(0.15))

    def _send(self, draw, send):
        sheet = SHEETS[send.name]
        draw.row = None
        rows = self._values(draw, send, sheet.public_columns)
        has_form = send.has_form and len(rows) == 1 and route_of(send.name, "add")
        via = draw.one_of(("api", "api", "file", "upload", *(("form", "form") if has_form else ())))
        user = _sender(draw, _users(sheet.roles, send.by), rows[0])
        return Act(draw.number, user, send.name, rows=rows, via=via, twice=draw.chance(0.15))

    def _values(self, draw, move, columns):
        given = move.values(draw) if move.values else {}
        if given is None or given == []:
            raise Impossible
        rows = given if isinstance(given, list) else [given]
        missing = [column for column in columns if column.is_required and column.name not in rows[0]]
        guessed = {column.name: draw.guess(column) for column in missing}
        self.focus |= features(draw.row or {}) | features(guessed | rows[0])
        if sc := owner_of(self.focus):
            self.focus["sc"] = features(draw.row or {}).get("sc", sc)
        return [{name: as_typed(value) for name, value in (row | guessed).items()} for row in rows]

    def _acts_to_undo(self, draw):
        """The last few acts, in any order; or one from further back."""
        partner = self.walk.undoings.partner
        standing = [each for each in self.walk.history if each.answer and partner.get(each.number, 0) < each.number]
        acts = [each for each in standing if undoing_of(each.step) or Submission in each.made]
        if draw.chance(0.3):
            return [draw.one_of(acts[-8:])]
        last = acts[-draw.one_of((1, 2, 2, 3)) :]
        return draw.random.sample(last, len(last))

    def _undoing(self, draw):
        self.to_undo = self.to_undo or self._acts_to_undo(draw)
        if not self.to_undo:
            raise Impossible
        act = self.to_undo.pop()
        own = undoing_of(act.step)
        name, values = own if own and (Submission not in act.made or draw.chance(0.85)) else (REVERT, {})
        model = actions()[name][0].model
        keys = act.made.get(model) or ([act.row.pk] if isinstance(act.row, model) else [])
        move = next(move for own in moves().values() for move in own if move.name == name)
        step = self._act(draw, move, model._default_manager.filter(pk__in=keys))
        return replace(step, values=step.values | values)

    def _repeat(self, draw):
        acts = [each for each in self.walk.history if each.answer]
        return replace(draw.one_of(acts[-draw.one_of((1, 2, 8)) :]).step, number=draw.number)

    def _wait(self, draw):
        return Wait(draw.number, draw.one_of(_WAITS))

    def _look(self, draw):
        user = draw.one_of(User.objects.filter(username__in=(*ACTING, "auditor", "alder-viewer")).order_by("username"))
        pages = draw.one_of((site.reports, site.listings.values()))
        page = draw.one_of(each for each in pages if each.roles & user.roles)
        if getattr(page, "has_detail", False):
            row = draw.among(page.visible_to(user).order_by("-pk")[:_NEWEST_ROWS])
            return Look(draw.number, user.username, f"{page.name}-detail", self.walk.reference(row))
        names = [each.name for each in getattr(page, "fields", ())]
        query = {name: as_typed(value) for name, value in self.focus.items() if name in names}
        return Look(draw.number, user.username, page.name, query=query)


def _users(roles, only):
    users = User.objects.filter(username__in=[only] if only else ACTING).order_by("username")
    return [user for user in users if user.roles & roles]


def _sender(draw, users, values):
    """Mostly the SC whose rows they are, and now and then one whose they are not."""
    owner = owner_of(values)
    own = [user for user in users if user.participant_id and owner in (None, user.participant_id)]
    staff = [user for user in users if not user.participant_id]
    if draw.chance(0.03):
        return draw.one_of(users).username
    return draw.one_of(own if own and draw.chance(0.8) else staff or own or users).username


def wander(clock, seed, steps, favourites=(), to_the_end=True):
    """One walk. With `favourites`, it keeps mostly to those subjects."""
    with walking(clock) as walk:
        chooser = Chooser(walk, seed, favourites)
        for _ in range(steps):
            walk.take(chooser.next())
        if to_the_end:
            walk.finish()
    return walk
