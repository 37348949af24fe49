"""The two remedies that come before the Hour-Ahead gate. Purchases and calls have pages of their own."""

from datetime import date

from django.utils import timezone

from market.clearing.next_amendment import book_of_next_amendment, without_lapsed_bids
from market.clearing.open_markets import day_to_amend, next_open_hour
from market.clearing.previews import preview_hour_ahead
from market.control import remedies
from market.control.cover_views import COVER
from market.control.coverage import Cover, covers_of
from market.control.models import Remedy
from market.control.standing_remedies import standing_remedies
from market.outages.models import Outage
from market.realtime.announcements import bought
from market.registry import columns
from market.registry.day_sheets import require_hour
from market.registry.queries import settings_for, time_zone
from market.registry.setting_sheet import is_off_ahead
from market.rules import records, trading_time
from market.rules.additions import Bought, amended
from market.rules.numbers import round_half_away
from market.rules.terms import SYSTEM, Market
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.accounts.roles import OPERATORS, STAFF
from portal.db.remembering import once_per_page
from portal.files.reader import Row
from portal.web.declarations import Action, Col, Done, Listing, Preview
from portal.web.site import site
from portal.wording import counted, moment, number

FIELDS = (columns.DATE, columns.HOUR, columns.REGION, columns.SERVICE, columns.mw_column(places=2))


def _cover(actor: Actor, remedy: Remedy) -> Cover:
    covers = covers_of(remedy.date, [remedy.hour], actor.now)
    return next(each for each in covers if (each.region, each.service) == (remedy.region, remedy.service))


def _sentence(result: Bought, verb: str) -> str:
    return bought(result.wanted_mw, result.mw, price=result.price, cost=result.cost, reason=result.reason, verb=verb)


def _figures(result: Bought) -> dict[str, object]:
    return {"mw": result.mw, "price": result.price, "cost": round_half_away(result.cost)}


def _winners_out(form: Row, result: Bought) -> list[str]:
    """Without `check_room` no market sees an outage. With it, a derated resource wins only what still fits."""
    if settings_for(form.date).check_room:
        return []
    outages = Outage.objects.current().filter(date=form.date, hour=form.hour)
    codes = set(outages.values_list("resource", flat=True)) & {award.resource for award in result.awards}
    return [f"{code} would win, although it has an outage in this hour." for code in sorted(codes)]


def _amendment(actor: Actor, form: Row) -> tuple[Remedy, Bought]:
    require_hour(form.date, form.hour)
    book = without_lapsed_bids(book_of_next_amendment(form.date, form.hour), form.service, form.date, actor.now)
    remedy = remedies.amend(actor, form)
    return remedy, amended(book, records.Amendment(form.zone, form.service, form.mw))


def _preview_amendment(actor: Actor, _: None, form: Row) -> Preview:
    remedy, result = _amendment(actor, form)
    warnings = _winners_out(form, result)
    if (still_sought := _cover(actor, remedy).sought_mw - result.mw) > 0:
        warnings.append(f"The Hour-Ahead market will also try to buy {number(still_sought)} MW.")
    return Preview(
        [
            _sentence(result, "This buys"),
            "Each winner is paid its own Day-Ahead bid, and the price shown is the dearest.",
        ],
        header=("Resource", "MW", "Price paid ($/MW)"),
        rows=[(award.resource, award.mw, award.price) for award in result.awards],
        button=f"Buy {number(result.mw)} MW",
        does_nothing=not result.mw,
        warnings=warnings,
        figures=_figures(result),
    )


def _amend(actor: Actor, _: None, form: Row) -> Done:
    remedy, result = _amendment(actor, form)
    return Done(
        f"{_sentence(result, 'Buying')} The awards are published in a moment.",
        id=remedy.pk,
        receipt=remedy.receipt_id,
        falls_short=result.mw < form.mw,
        figures=_figures(result),
    )


def _gate_of(remedy: Remedy) -> str:
    return moment(Gate.objects.get(date=remedy.date, hour=remedy.hour).closes_at)


def _preview_raise(actor: Actor, _: None, form: Row) -> Preview:
    remedy = remedies.raise_requirement(actor, form)
    cover = _cover(actor, remedy)
    result = preview_hour_ahead(form.date, form.hour, form.zone, service=form.service, mw=cover.sought_mw)
    warnings = _winners_out(form, result)
    if cover.sought_mw > (lacking_mw := cover.gap_mw - cover.in_use_mw):
        warnings.append(f"That is more than the gap, which is {number(lacking_mw)} MW.")
    return Preview(
        [
            f"This adds {number(form.mw)} MW to the Hour-Ahead requirement, which no longer follows the schedules. "
            f"At {_gate_of(remedy)} the market will try to buy {number(cover.sought_mw)} MW in all.",
            _sentence(result, "On the bids so far it would buy"),
        ],
        button=f"Add {number(form.mw)} MW",
        warnings=warnings,
        figures=_figures(result),
    )


def _raise(actor: Actor, _: None, form: Row) -> Done:
    remedy = remedies.raise_requirement(actor, form)
    message = f"The requirement is {number(form.mw)} MW larger. The Hour-Ahead market buys at {_gate_of(remedy)}."
    return Done(message, id=remedy.pk, receipt=remedy.receipt_id)


@once_per_page
def _standing_on(day: date) -> set[int]:
    return {remedy.pk for remedy in standing_remedies(day)}


def _status(remedy: Remedy) -> str:
    return "Active" if remedy.pk in _standing_on(remedy.date) else "Undone"


def _can_be_undone(remedy: Remedy) -> bool:
    is_ahead = timezone.now() < trading_time.gate(Market.HA, remedy.date, remedy.hour, time_zone())
    return remedy.kind == Remedy.Kind.REQUIREMENT and is_ahead and remedy.pk in _standing_on(remedy.date)


def _preview_undoing(actor: Actor, remedy: Remedy, _: Row) -> Preview:
    undone = remedies.undo_raise(actor, remedy)
    return Preview(
        ["The Hour-Ahead requirement goes back to what it was, and the gap that this covered opens again."],
        header=("Hour", "Region", "Service", "Falls by (MW)"),
        rows=[(each.hour, each.region, each.get_service_display(), each.mw) for each in undone],
        button=f"Undo {counted(len(undone), 'raise')}",
    )


def _undo(actor: Actor, remedy: Remedy, _: Row) -> Done:
    undone = counted(len(remedies.undo_raise(actor, remedy)), "raise")
    return Done(f"Undid {undone}. The Hour-Ahead requirement is as it was before.", id=remedy.pk)


site.add(
    Listing(
        "remedies",
        "Remedies for gaps",
        Remedy,
        STAFF,
        intro="These were entered to cover a gap, so the control room does not count them as a greater need. One is "
        "also undone when its market is reopened, or when its row is removed or given anew.",
        empty="No gap has been covered by an amendment or a larger requirement.",
        columns=[
            *(Col(name) for name in ("date", "hour", "region", "service", "kind")),
            Col("mw", unit="MW"),
            Col("status", value=_status, badge=True),
        ],
        filters=("date", "hour", "service"),
        actions=[
            Action(
                "amend",
                "Amend the schedule",
                OPERATORS,
                _amend,
                fields=FIELDS,
                preview=_preview_amendment,
                defaults=lambda actor: day_to_amend(actor) | {"zone": SYSTEM},
            ),
            Action(
                "raise-requirement",
                "Raise the Hour-Ahead requirement",
                OPERATORS,
                _raise,
                fields=FIELDS,
                preview=_preview_raise,
                shown_to=lambda user, row: not is_off_ahead("hour_ahead"),
                defaults=next_open_hour,
            ),
            COVER,
        ],
        row_actions=[
            Action("undo", "Undo", OPERATORS, _undo, when=_can_be_undone, preview=_preview_undoing, dangerous=True)
        ],
    )
)
