"""A call's prices as the energy prices of its intervals. Where calls overlap, the marginal adopted price stands."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from operator import attrgetter

from market.operations.models import CALL_SOURCE, END_OF_CALL_SOURCE, EnergyPrice, ReserveCall
from market.operations.shares import slots_of
from market.registry.queries import zone_codes
from market.rules.calls import INTERVAL, Slot
from market.rules.terms import SYSTEM
from portal.accounts.actors import Actor
from portal.files.reader import read_records
from portal.intake.acts import Keeper, one_act
from portal.intake.operations import lock_sheet, submit
from portal.intake.sheets import SHEETS, Intake, grouped_by

KEPT_BY_A_CALL = Keeper(
    "call",
    noun="a call on reserves",
    way_out="End the call, or withdraw its price, on its own page. To put right an interval that is over, edit or "
    "remove its row.",
    listing="calls",
    earlier_sources=f"{CALL_SOURCE}|{END_OF_CALL_SOURCE}",
)


@dataclass(frozen=True)
class Repriced:
    """One interval of one zone. A price that is None means that the interval has none of its own."""

    slot: Slot
    zone: str
    before: Decimal | None
    after: Decimal | None
    was_entered_by_hand: bool


def price_key(call: ReserveCall, slot: Slot) -> str:
    """Where the call keeps the price that it proposes for the interval."""
    return str(call.first_interval + (slot.starts_at - call.starts_at) // INTERVAL)


def _marginal_adopted(calls: Iterable[ReserveCall], slot: Slot, zone: str) -> Decimal | None:
    """The dearest of the calls upward. With none, the cheapest of those downward."""
    by_sign: dict[int, list[Decimal]] = {1: [], -1: []}
    for call in calls:
        price = call.adopted_prices.get(price_key(call, slot))
        if price is not None and call.region in (SYSTEM, zone):
            by_sign[call.sign].append(Decimal(price))
    return max(by_sign[1]) if by_sign[1] else min(by_sign[-1], default=None)


def _is_of_a_call(row: EnergyPrice) -> bool:
    return row.receipt.source == CALL_SOURCE


def _displaced_by_calls(versions: Sequence[EnergyPrice]) -> Decimal | None:
    """The price that had been entered by hand when a call's took its place."""
    by_hand = next((row for row in reversed(versions) if not _is_of_a_call(row)), None)
    if by_hand and by_hand.replaced_by and by_hand.replaced_by.source == CALL_SOURCE:
        return by_hand.price
    return None


def _reprice(actor: Actor, call: ReserveCall, slots: Sequence[Slot], overrules_hand: bool) -> list[Repriced]:
    if not slots:
        return []
    sheet = SHEETS["energy_prices"]
    calls = list(ReserveCall.objects.filter(starts_at__lte=slots[-1].starts_at, ends_at__gt=slots[0].starts_at))
    stored = EnergyPrice.objects.filter(date__in={slot.date for slot in slots}).exclude(interval=None)
    history = grouped_by(
        stored.select_related("receipt", "replaced_by").order_by("pk"),
        attrgetter("date", "hour", "interval", "zone_id"),
    )
    zones = zone_codes() if call.region == SYSTEM else [call.region]
    repriced = []
    records = []
    removing = []
    for slot in slots:
        for zone in zones:
            versions = history[slot.date, slot.hour, slot.interval, zone]
            current = next((row for row in versions if not row.replaced_by_id), None)
            is_by_hand = current is not None and not _is_of_a_call(current)
            if not overrules_hand and (current is None or is_by_hand):
                continue
            before = current.price if current else None
            after = _marginal_adopted(calls, slot, zone)
            if after is None:
                after = _displaced_by_calls(versions)
            repriced.append(Repriced(slot, zone, before=before, after=after, was_entered_by_hand=is_by_hand))
            if after is None and current:
                removing.append(current)
            elif after != before:
                place = {"date": slot.date, "hour": slot.hour, "interval": slot.interval, "zone": zone}
                records.append(place | {"price": after})
    if records or removing:
        submit(sheet, Intake(actor), read_records(records, CALL_SOURCE, sheet.layout), removing=removing)
    return repriced


@one_act(KEPT_BY_A_CALL)
def adopt(actor: Actor, call: ReserveCall) -> list[Repriced]:
    lock_sheet(SHEETS["energy_prices"], Intake(actor))
    call.refresh_from_db()
    call.adopted_prices = dict(call.proposed_prices)
    call.priced_at = actor.now
    call.save(update_fields=["adopted_prices", "priced_at"])
    actor.audit("Adopted a call's prices", call)
    priced = [slot for slot in slots_of(call) if price_key(call, slot) in call.adopted_prices]
    return _reprice(actor, call, priced, overrules_hand=True)


@one_act(KEPT_BY_A_CALL)
def withdraw(actor: Actor, call: ReserveCall, slots: Sequence[Slot]) -> list[Repriced]:
    """Each of these intervals goes back to another call's price, else to the one that it had before."""
    lock_sheet(SHEETS["energy_prices"], Intake(actor))
    call.refresh_from_db(fields=["adopted_prices", "priced_at"])
    priced = [slot for slot in slots if price_key(call, slot) in call.adopted_prices]
    for slot in priced:
        del call.adopted_prices[price_key(call, slot)]
    if not call.adopted_prices:
        call.priced_at = None
    call.save(update_fields=["adopted_prices", "priced_at"])
    return _reprice(actor, call, priced, overrules_hand=False)
