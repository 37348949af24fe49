"""Taking rows out of the markets that are still open, and putting them back."""

from collections.abc import Iterable, Mapping
from datetime import date, timedelta

from django.db.models import QuerySet

from market.bidding.gates import Doorkeeper
from market.bidding.models import Bid, Schedule, StandingBid
from market.registry.day_sheets import Checking
from portal.accounts.actors import Actor
from portal.files.reader import Table, read_records
from portal.intake.operations import lock_sheet, submit
from portal.intake.sheets import SHEETS, Intake
from portal.refusals import Refused

GatedRow = Bid | Schedule


def _still_open(actor: Actor, rows: Iterable[GatedRow]) -> list[GatedRow]:
    """It goes by the gates alone: an open correction does not make a closed day's rows removable here."""
    rows = list(rows)
    door = Doorkeeper(Checking(Intake(actor), Table("")), (row.date for row in rows))
    closed = {key for key, gate in door.gates.items() if gate.closed_at}
    return [
        row
        for row in rows
        if (row.date, row.hour if row.market == "HA" else None) not in closed
        and not door.problem(row.market, row.date, row.hour, must_have_opened=False)
    ]


def take_out(actor: Actor, name: str, rows: Iterable[GatedRow], source: str) -> dict[str, int]:
    """Returns the receipt by the sheet's name, or nothing if no row was in an open market."""
    lock_sheet(SHEETS[name], Intake(actor))
    if removing := _still_open(actor, rows):
        return {name: submit(SHEETS[name], Intake(actor), Table(source), removing=removing).receipt.pk}
    return {}


def count_taken(receipts: Mapping[str, int], name: str) -> int:
    return SHEETS[name].model.objects.filter(replaced_by=receipts[name]).count() if name in receipts else 0


def put_back(actor: Actor, receipts: Mapping[str, int], source: str) -> tuple[int, int]:
    """Returns how many rows are back, and how many stay out because their gate has closed or they are now refused."""
    restored = taken = 0
    for name, receipt in receipts.items():
        sheet = SHEETS[name]
        lock_sheet(sheet, Intake(actor))
        removed = list(sheet.model.objects.filter(replaced_by=receipt).order_by("pk"))
        table = read_records([sheet.values_of(row) for row in _still_open(actor, removed)], source, sheet.layout)
        table.rows = sheet.compare(table.rows).added  # A row that was sent since then stays.
        while table.rows:
            try:
                submit(sheet, Intake(actor, puts_back=True), table)
                break
            except Refused:
                sound = table.sound_rows()
                table = Table(source, sound if len(sound) < len(table.rows) else [])
        restored += len(table.rows)
        taken += len(removed)
    return restored, taken - restored


def shorten_standing_bids(standing_bids: QuerySet[StandingBid], last: date) -> dict[str, str | None]:
    """Returns the former last date of each, by its key."""
    longer = standing_bids.filter(ended_at=None).exclude(last_date__lte=last)
    former = {str(key): day.isoformat() if day else None for key, day in longer.values_list("pk", "last_date")}
    longer.update(last_date=last)
    return former


def lengthen_standing_bids(former: Mapping[str, str | None], today: date) -> None:
    """The scheduler then fills the open days that they missed."""
    for key, day in former.items():
        last = date.fromisoformat(day) if day else None
        StandingBid.objects.filter(pk=key).update(last_date=last, filled_through=today + timedelta(1))
