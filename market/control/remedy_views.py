"""The two remedies that come before the Hour-Ahead gate. Purchases and calls have pages of their own."""

from market.clearing.previews import preview_amendment, preview_hour_ahead
from market.control import remedies
from market.control.coverage import Cover, covers_of
from market.control.models import Remedy
from market.outages.models import Outage
from market.realtime.announcements import bought
from market.registry import columns
from market.rules.additions import Bought
from market.rules.numbers import round_half_away
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.accounts.roles import OPERATORS, STAFF
from portal.files.reader import Row
from portal.web.declarations import Action, Col, Done, Listing, Preview
from portal.web.site import site
from portal.wording import moment, number

FIELDS = (columns.DATE, columns.HOUR, columns.REGION, columns.SERVICE, columns.mw_column(places=2))


def _cover(actor: Actor, remedy: Remedy) -> Cover:
    covers = covers_of(remedy.date, [remedy.hour], actor.now)
    return next(each for each in covers if (each.region, each.service) == (remedy.region, remedy.service))


def _sentence(result: Bought, verb: str) -> str:
    return bought(result.wanted_mw, result.mw, price=result.price, cost=result.cost, reason=result.reason, verb=verb)


def _figures(result: Bought) -> dict[str, object]:
    return {"mw": result.mw, "price": result.price, "cost": round_half_away(result.cost)}


def _winners_out(form: Row, result: Bought) -> list[str]:
    """An amendment sees only the outages known to the Day-Ahead market, and without `check_room` no market sees any."""
    outages = Outage.objects.current().filter(date=form.date, hour=form.hour)
    codes = set(outages.values_list("resource", flat=True)) & {award.resource for award in result.awards}
    return [f"{code} would win, although it has an outage in this hour." for code in sorted(codes)]


def _amendment(actor: Actor, form: Row) -> tuple[Remedy, Bought]:
    """The amendment's job has not run yet, so the bids still show what it will buy."""
    remedy = remedies.amend(actor, form)
    result = preview_amendment(form.date, form.hour, form.zone, service=form.service, mw=form.mw, now=actor.now)
    return remedy, result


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
        button=f"Buy {number(result.mw)} MW",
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
    if cover.sought_mw > cover.gap_mw:
        warnings.append(f"That is more than the gap, which is {number(cover.gap_mw)} MW.")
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


site.add(
    Listing(
        "remedies",
        "Remedies for gaps",
        Remedy,
        STAFF,
        intro="These were entered to cover a gap, so the control room does not count them as a greater need.",
        empty="No gap has been covered by an amendment or a larger requirement.",
        columns=[*(Col(name) for name in ("date", "hour", "region", "service", "kind")), Col("mw", unit="MW")],
        filters=("date", "hour", "service"),
        actions=[
            Action("amend", "Amend the schedule", OPERATORS, _amend, fields=FIELDS, preview=_preview_amendment),
            Action(
                "raise-requirement",
                "Raise the Hour-Ahead requirement",
                OPERATORS,
                _raise,
                fields=FIELDS,
                preview=_preview_raise,
            ),
        ],
    )
)
