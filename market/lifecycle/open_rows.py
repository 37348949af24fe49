"""Taking rows out of the markets that are still open, and putting them back.

A row that one decision took out, and that another still bars, passes to that other. So decisions can overlap, and be
called off in any order.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from functools import cache
from typing import Any

from django.db.models import QuerySet

from market.bidding import repeats
from market.bidding.blocks import named_hours
from market.bidding.gates import Doorkeeper
from market.bidding.models import Bid, Schedule, StandingBid
from market.clearing.queries import holdings
from market.registry.day_sheets import Checking
from market.registry.models import Remedy, Resource, Restriction, Retirement
from market.rules.numbers import ZERO
from market.rules.terms import Market
from portal.accounts.actors import Actor
from portal.db.bulk import batches
from portal.files.reader import Table, read_records
from portal.intake.operations import lock_sheet, submit
from portal.intake.sheets import SHEETS, Intake, grouped_by
from portal.refusals import Refused
from portal.wording import counted

GatedRow = Bid | Schedule

_SHEET_NAMES = ("schedules", "bids")
_LOSSES_NAMED = 20


@dataclass
class Returned:
    """What became of the rows that a decision had taken out, when it was called off."""

    back: int = 0
    waiting: int = 0
    """How many another decision still bars."""
    lost: list[tuple[GatedRow, str]] = field(default_factory=list)
    """Each row that stays out for good, with the reason."""

    def add(self, other: "Returned") -> None:
        self.back += other.back
        self.waiting += other.waiting
        self.lost += other.lost

    @property
    def counts(self) -> tuple[int, int]:
        """How many rows are back, and how many are not."""
        return self.back, self.waiting + len(self.lost)

    def in_words(self) -> str:
        verb = "is" if self.back == 1 else "are"
        sentences = [f"{counted(self.back, 'row')} of bids and schedules {verb} back in open markets."]
        if self.waiting:
            sentences.append(
                f"{counted(self.waiting, 'row')} will be back only if a suspension or retirement that still holds is "
                "called off too."
            )
        if self.lost:
            sentences.append(f"{counted(len(self.lost), 'row')} cannot be put back.")
        return " ".join(sentences)

    def losses(self) -> list[str]:
        """A sentence for each resource, service, day and reason, the latest day first."""
        groups = grouped_by(self.lost, lambda each: (each[0].date, _name_of(each[0]), each[1]))
        sentences = [
            f"{name} of {day}, {named_hours(row.hour for row, _ in lost)}: {reason.rstrip('.')}."
            for (day, name, reason), lost in sorted(groups.items(), key=lambda group: group[0][0], reverse=True)
        ]
        more = len(sentences) - _LOSSES_NAMED
        return [*sentences[:_LOSSES_NAMED], f"And {more:,} more like these."] if more > 0 else sentences

    def notice(self, reason: str) -> str:
        return "\n".join([reason, self.in_words(), *self.losses()]) if any(self.counts) else reason


def _name_of(row: GatedRow) -> str:
    return f"{row.resource_id} {row.market} " + (f"{row.service} bid" if isinstance(row, Bid) else "schedule")


def is_giving_back(day: date, hour: int, resource: str, service: str, mw: Decimal) -> bool:
    """Whether an Hour-Ahead total offers nothing more. A suspended SC must still be able to buy back."""
    held = holdings(day, hour=hour, resource=resource, service=service)
    return bool(held) and mw <= sum(held.values(), ZERO)


def offers_more(bid: Bid) -> bool:
    return bid.market == Market.DA or not is_giving_back(bid.date, bid.hour, bid.resource_id, bid.service, bid.mw)


def lock_rows(actor: Actor) -> None:
    """No bid or schedule comes in, and no other decision takes any out, until the transaction ends."""
    for name in ("resources", *_SHEET_NAMES):
        lock_sheet(SHEETS[name], Intake(actor))


def open_markets(actor: Actor, days: Iterable[date]) -> Callable[[Market, date, int], bool]:
    """Makes a test of whether a market is open. An open correction does not make a closed one open here."""
    door = Doorkeeper(Checking(Intake(actor), Table("")), days)
    closed = {key for key, gate in door.gates.items() if gate.closed_at}

    def is_open(market: Market, day: date, hour: int) -> bool:
        has_closed = (day, hour if market == Market.HA else None) in closed
        return not has_closed and not door.problem(market, day, hour, must_have_opened=False)

    return is_open


def take_out(actor: Actor, name: str, rows: Iterable[GatedRow], source: str) -> dict[str, int]:
    """Returns the receipt by the sheet's name, or nothing if no row was in an open market."""
    lock_sheet(SHEETS[name], Intake(actor))
    rows = list(rows)
    is_open = open_markets(actor, (row.date for row in rows))
    if removing := [row for row in rows if is_open(Market(row.market), row.date, row.hour)]:
        return {name: submit(SHEETS[name], Intake(actor), Table(source), removing=removing).receipt.pk}
    return {}


def count_taken(receipts: Mapping[str, int], name: str) -> int:
    return SHEETS[name].model.objects.filter(replaced_by=receipts[name]).count() if name in receipts else 0


def restore(actor: Actor, undo: Mapping[str, Mapping[str, Any]], source: str) -> Returned:
    """Puts back what a decision held, given its `undo`. Call it once the decision is marked as called off."""
    returned = Returned()
    for name in _SHEET_NAMES:
        lock_sheet(SHEETS[name], Intake(actor))
        returned.add(_restore_rows(actor, name, _held_rows(undo, name), source))
    return returned


def _held_rows(undo: Mapping[str, Mapping[str, Any]], name: str) -> list[GatedRow]:
    stored = SHEETS[name].model.objects.order_by("pk")
    receipt = undo.get("receipts", {}).get(name)
    rows = list(stored.filter(replaced_by=receipt)) if receipt else []
    for keys in batches(undo.get("passed_on", {}).get(name, []), 900):
        rows += stored.filter(pk__in=keys)
    return rows


def _restore_rows(actor: Actor, name: str, rows: Sequence[GatedRow], source: str) -> Returned:
    """The bids of a standing bid that has ended meanwhile stay out, and their hours go to the next."""
    is_open = open_markets(actor, (row.date for row in rows))
    by_openness = grouped_by(rows, lambda row: is_open(Market(row.market), row.date, row.hour))
    free = _pass_on_the_barred(name, by_openness[True])
    vacated = dict.fromkeys(repeats.placed_by_ended([row for row in free if isinstance(row, Bid)]))
    returned = _send_again(actor, name, [row for row in free if row not in vacated], source)
    returned.back += repeats.take_over(actor, vacated)
    returned.waiting = len(by_openness[True]) - len(free)
    returned.lost += [(row, "its market has closed") for row in by_openness[False]]
    return returned


def _pass_on_the_barred(name: str, rows: Sequence[GatedRow]) -> list[GatedRow]:
    """Returns the rows that no decision bars."""
    retirements = {each.resource_id: each for each in Retirement.objects.in_force()}
    suspensions = {each.sc_id: each for each in Restriction.objects.in_force().filter(kind=Restriction.Kind.SUSPENDED)}
    sc_of = cache(lambda code: Resource.objects.get(pk=code).sc_id)

    def barred_by(row: GatedRow) -> Remedy | None:
        retirement = retirements.get(row.resource_id)
        if retirement and row.date > retirement.last_date:
            return retirement
        suspension = suspensions.get(sc_of(row.resource_id))
        return suspension if suspension and isinstance(row, Bid) and offers_more(row) else None

    groups = grouped_by(rows, barred_by)
    for decision, barred in groups.items():
        if decision:
            decision.undo.setdefault("passed_on", {}).setdefault(name, []).extend(row.pk for row in barred)
            decision.save(update_fields=["undo"])
    return groups[None]


def _send_again(actor: Actor, name: str, rows: Sequence[GatedRow], source: str) -> Returned:
    """Each row passes the checks that hold now, and gives way to one that was sent since."""
    sheet = SHEETS[name]
    if not rows:
        return Returned()
    table = read_records([sheet.values_of(row) for row in rows], source, sheet.layout)
    reasons = {fault.row: fault.message for fault in table.faults}
    table = Table(source, sheet.compare(table.sound_rows()).added)
    while table.rows:
        try:
            submit(sheet, Intake(actor, puts_back=True), table)
            break
        except Refused as refusal:
            sound = table.sound_rows()
            reasons |= dict.fromkeys((row.line for row in table.rows), refusal.faults[0].message)
            reasons |= {fault.row: fault.message for fault in refusal.faults}
            table = Table(source, sound if len(sound) < len(table.rows) else [])
    back = {row.line for row in table.rows}
    lost = [
        (row, reasons.get(line, "a later row stands in its place"))
        for line, row in enumerate(rows, 1)
        if line not in back
    ]
    return Returned(back=len(back), lost=lost)


def put_back(actor: Actor, receipts: Mapping[str, int], source: str) -> tuple[int, int]:
    """Kept for older programs: `restore` replaces it. Returns how many rows are back, and how many are not."""
    return restore(actor, {"receipts": receipts}, source).counts


def shorten_standing_bids(standing_bids: QuerySet[StandingBid], last: date) -> dict[str, str | None]:
    """Kept for older programs: a standing bid now stops by itself, as `repeats.why_stopped` says.

    Returns the former last date of each, by its key.
    """
    longer = standing_bids.filter(ended_at=None).exclude(last_date__lte=last)
    former = {str(key): day.isoformat() if day else None for key, day in longer.values_list("pk", "last_date")}
    longer.update(last_date=last)
    return former


def lengthen_standing_bids(former: Mapping[str, str | None], today: date) -> None:
    """For a decision of release 1.1.1 or before, which shortened them. None becomes shorter by this."""
    for key, day in former.items():
        last = date.fromisoformat(day) if day else None
        shorter = StandingBid.objects.filter(pk=key, last_date__lt=last or date.max)
        shorter.update(last_date=last, filled_through=today + timedelta(1))
