"""Acts that have all been undone leave the current rows as they were, whatever unrelated acts came between."""

from collections import Counter
from functools import cache

from market.registry.models import Resource
from portal.intake.models import Submission
from portal.intake.sheets import SHEETS, VersionedSheet
from tests.walk.declaring import REVERT, Current, Move, declared
from tests.walk.drawing import as_typed, owner_of
from tests.walk.driving import Broken

EVERYTHING = "everything"
_RESOURCES = ("resource", "from_resource", "to_resource", "successor", "certificate__resource")
_PARTICIPANTS = ("sc", "seller", "buyer")
_OWN_ROWS = {"bidding.Bid": "/api/v1/bids/", "bidding.Schedule": "/api/v1/schedules/"}
_GOVERNING = ("registry.Setting", "timetable.Gate", "timetable.Correction")
"""They decide what else may be done, so a change in one bears on every act."""


@cache
def _views():
    views = {
        sheet.model: Current(sheet.model, " ".join(sheet.stored), {"replaced_by": None})
        for sheet in SHEETS.values()
        if isinstance(sheet, VersionedSheet)
    }
    return views | {each.model: each for each in declared("CURRENT")}


@cache
def _undoable():
    return {move.name: move for move in declared("MOVES") if isinstance(move, Move) and move.undone_by}


def undoing_of(step):
    """The name of the action that undoes the act, with the values that it needs for that; or None."""
    if move := _undoable().get(step.name):
        values = move.opposite(step.values) if move.opposite else {}
        return None if values is None else (move.undone_by, values)
    return None


def _undoes(undoing, act):
    name, values = undoing_of(act) or (REVERT, {})
    return undoing.name == REVERT or (undoing.name == name and values.items() <= undoing.values.items())


def _read(view):
    rows = view.rows() if view.rows else view.model.objects.filter(**view.where).values(*view.fields.split())
    return Counter((view.model._meta.label, *row.items()) for row in rows)


class Undoings:
    def __init__(self, client):
        self._client = client
        self._current = {model: _read(view) for model, view in _views().items()}
        self._taken = []
        self.partner = {}
        """The number of each act that is undone, with that of its undoing; and the other way round."""
        self.compared = 0

    def note(self, taken):
        """Gives the step its `difference` and its `topics`."""
        for model, view in _views().items():
            if taken.made.keys() & {model, *view.also}:
                before, self._current[model] = self._current[model], _read(view)
                taken.difference.update(self._current[model])
                taken.difference.subtract(before)
        taken.difference = Counter({row: count for row, count in taken.difference.items() if count})
        taken.topics = _topics(taken)
        self._taken.append(taken)

    def check(self, undoing):
        act = self._undone_by(undoing)
        if act is None:
            return
        self.partner.pop(self.partner.get(act.number), None)  # To undo an undoing brings its act back.
        self.partner |= {act.number: undoing.number, undoing.number: act.number}
        since = self._since(act.number)
        paired = [each for each in since if each.number in self.partner]
        group = _related_to(undoing, paired, self.partner)
        if any(_are_related(each, other) for each in since if each.number not in self.partner for other in group):
            return
        self.compared += 1
        total = Counter()
        for each in group:
            total.update(each.difference)
        total = {row: count for row, count in total.items() if count}
        if any("cannot be put back" in each.answer.message for each in group):
            total = {row: count for row, count in total.items() if count > 0 or not self._is_refused_now(*row)}
        if left := [f"{count:+} {row[0]} {_in_short(row[1:])}" for row, count in total.items()]:
            steps = ", ".join(str(each.number) for each in group)
            raise Broken(f"undoing {act.step.name} puts the rows back", f"steps {steps} leave {len(left)}: {left[:4]}")

    def _is_refused_now(self, label, *pairs):
        """An undoing passes the checks that hold now, so it may leave out a row that its SC could not send again."""
        if label not in _OWN_ROWS:
            return False
        row = {name: as_typed(value) for name, value in pairs}
        client = self._client(owner_of(row).lower())
        answer = client.post(f"{_OWN_ROWS[label]}?preview=true", {"rows": [row]}, content_type="application/json")
        return answer.status_code == 400

    def _undone_by(self, undoing):
        if undoing.row is None:
            return None
        model, key = type(undoing.row), undoing.row.pk
        for each in reversed(self._taken[:-1]):
            is_its_row = key in each.made.get(model, ()) or (each.row == undoing.row and model is not Submission)
            if is_its_row and each.answer and _undoes(undoing.step, each.step):
                is_undone = self.partner.get(each.number, 0) > each.number
                return None if is_undone else each
        return None

    def _since(self, number):
        """The steps from this one on, and from further back if one of them undoes an earlier act."""
        while True:
            since = [each for each in self._taken if each.number >= number]
            earliest = min(self.partner.get(each.number, number) for each in since)
            if earliest >= number:
                return since
            number = earliest


def _related_to(first, paired, partner):
    group = [first]
    for member in group:
        group += [
            each
            for each in paired
            if each not in group and (partner[each.number] == member.number or _are_related(each, member))
        ]
    return sorted(group, key=lambda each: each.number)


def _are_related(one, other):
    return bool(one.topics & other.topics) or EVERYTHING in one.topics | other.topics


def _topics(taken):
    """The resources, participants and kinds of row that a step touched."""
    if taken.answer is None or any(model._meta.label in _GOVERNING for model in taken.made):
        return {EVERYTHING}
    rows = [(label, dict(pairs)) for label, *pairs in taken.difference]
    rows.append((None, taken.step.values))
    rows += [(SHEETS[taken.step.name].model._meta.label, each) for each in taken.step.rows]
    topics = set()
    for label, row in rows:
        own = {row.get(name) for name in (*_RESOURCES, "code", "invoice")} - {None}
        if not own and (participants := {row.get(name) for name in _PARTICIPANTS} - {None}):
            own = participants | set(Resource.objects.filter(sc__in=participants).values_list("pk", flat=True))
        topics |= own or {label} - {None}
        if label and label.startswith("billing."):
            topics.add("billing")
    return topics


def _in_short(pairs):
    return " ".join(f"{name}={value}" for name, value in pairs if value not in (None, "", False))
