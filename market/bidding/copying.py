"""Copying one Trading Day's Day-Ahead rows to another, fitted to a clock-change day."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from operator import itemgetter

from django.db import transaction

from market.registry import queries
from market.rules import trading_time
from market.rules.eligibility import Eligibility
from market.rules.numbers import ZERO, round_down, round_half_away
from market.rules.terms import Market
from portal.accounts.actors import Actor
from portal.db.reading import decoded_rows
from portal.files.reader import Row, read_again
from portal.intake.operations import Accepted, submit
from portal.intake.sheets import SHEETS, Intake, grouped_by
from portal.refusals import Fault, Refused


@dataclass(frozen=True)
class Copy:
    """The rows that a copy would send. Each also has its `old_price`, if it has a price."""

    sheet_name: str
    source: date
    rows: Sequence[Row]
    held_to_limits: int = 0
    """The bids whose changed price would have passed a cap or the floor, and stops at it."""

    def submit(self, actor: Actor, preview: bool = False) -> Accepted:
        sheet = SHEETS[self.sheet_name]
        try:
            table = read_again(self.rows, sheet.stored, f"copy of {self.source}", sheet.layout)
            return submit(sheet, Intake(actor), table, preview=preview)
        except Refused as refusal:
            raise Refused(dict.fromkeys(map(self._without_row_number, refusal.faults))) from None

    def _without_row_number(self, fault: Fault) -> Fault:
        """The user has no rows in front of them, so a fault in a row's own terms names the resource instead."""
        if not fault.row or fault.column in ("date", "hour", "resource"):
            return Fault(fault.message)
        row = self.rows[fault.row - 1]
        return Fault(f"{row.resource} {getattr(row, 'service', '')}".strip() + f": {fault.message}")


def plan_copy(
    actor: Actor, name: str, source: date, target: date, *, resource: str | None, price_change_pct: Decimal = ZERO
) -> Copy:
    """The hours are fitted to a change of the clocks. Resources that have left are passed over."""
    sheet = SHEETS[name]
    stored = sheet.model.objects.visible_to(actor.user).current().filter(date=source)
    if "market" in sheet.key:
        stored = stored.filter(market=Market.DA)
    if resource:
        stored = stored.filter(resource=resource)
    stored = stored.exclude(resource__in=queries.out_of_service(target))
    found = decoded_rows(stored.order_by("pk").values_list(*sheet.stored))
    by_hour = grouped_by(found, itemgetter(sheet.stored.index("hour")))
    time_zone = queries.time_zone()
    rows = [
        _moved(zip(sheet.stored, values, strict=True), target, hour)
        for hour in trading_time.hours_of(target, time_zone)
        for values in by_hour.get(trading_time.stand_in_hour(hour, target, source, time_zone), ())
    ]
    held_to_limits = _change_prices(actor, rows, target, percent=price_change_pct) if price_change_pct else 0
    return Copy(name, source, rows, held_to_limits=held_to_limits)


def _moved(values: Iterable[tuple[str, object]], day: date, hour: int) -> Row:
    row = Row()
    vars(row).update(values)
    row.date, row.hour, row.old_price = day, hour, getattr(row, "price", None)
    if hasattr(row, "gmm"):
        row.gmm = None  # The loss factor is the ISO's, for each day.
    if hasattr(row, "revised"):
        row.revised = False
    return row


def _change_prices(actor: Actor, bids: Sequence[Row], day: date, percent: Decimal) -> int:
    """Returns the number of prices that stopped at a limit. Dearer means higher, for a negative price too."""
    settings = queries.settings_for(day)
    certificates = Eligibility(queries.certificates(actor.sc))  # Sanctions change no rate cap.
    stopped = 0
    for (code, service), own in grouped_by(bids, lambda bid: (bid.resource, bid.service)).items():
        certificate = certificates.standing(code, service, day, actor.now).certificate
        highest = settings.price_cap
        if certificate and certificate.rate_cap is not None:
            highest = min(highest, certificate.rate_cap)
        highest = round_down(highest)
        for bid in own:
            if bid.price is not None:
                wanted = round_half_away(bid.price + abs(bid.price) * percent / 100)
                bid.price = max(settings.price_floor, min(wanted, highest))
                stopped += bid.price != wanted
    return stopped


@transaction.atomic
def copy_day(actor: Actor, name: str, source: date, target: date, resource: str | None) -> Accepted:
    copy = plan_copy(actor, name, source, target, resource=resource)
    if not copy.rows:
        raise Refused(f"there is nothing to copy on {source}", "from_date")
    return copy.submit(actor)
