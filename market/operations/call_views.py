"""The pages from which the operator calls reserves or energy, raises a call and ends it."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from operator import attrgetter, itemgetter

from django.utils import timezone

from market.menus import OPERATIONS
from market.operations import call_prices, calls
from market.operations.call_prices import Repriced, price_key
from market.operations.models import ReserveCall
from market.operations.planning import Planned
from market.operations.sheets import ORDER_NAMES
from market.registry import columns
from market.registry.queries import settings_for, time_zone
from market.registry.setting_sheet import is_off_ahead
from market.rules.calls import INTERVAL, Slot, next_boundary, slot_at
from market.rules.numbers import ZERO, round_half_away
from market.rules.terms import SERVICE_NAMES, SYSTEM, Service
from portal.accounts.actors import Actor
from portal.accounts.roles import OPERATORS, STAFF
from portal.currency import signed
from portal.files.columns import Choice, Flag, Hour, Number
from portal.files.form_columns import Lookup, Prose
from portal.files.reader import Row
from portal.intake.sheets import grouped_by
from portal.links import detail_url
from portal.web.declarations import Action, Col, Done, Listing, Panel, Preview, Values
from portal.web.site import site
from portal.wording import counted, moment, money, number

FIRST_INTERVAL = Number("first_interval", "1 to 6; each is ten minutes.", default=1, places=0, least=1, most=6)
LAST_INTERVAL = Number("last_interval", default=6, places=0, least=1, most=6)
MW = columns.mw_column(places=2)
CALL_FIELDS = (columns.DATE, columns.HOUR, columns.REGION, FIRST_INTERVAL, LAST_INTERVAL, MW)
_PERIOD = (
    columns.DATE,
    columns.HOUR,
    FIRST_INTERVAL,
    Hour("last_hour", "Only if it runs on into a later hour.", default=None),
    LAST_INTERVAL,
)
_CONTINGENCY = Flag("contingency", "Declares a contingency, so contingency-only capacity is called too.", False)
_NAMES: dict[str, str] = {**{str(code): name for code, name in SERVICE_NAMES.items()}, **ORDER_NAMES}
Kind = ReserveCall.Kind
_DIRECTIONS: dict[str, str] = {"More supply": Kind.UP.value, "Less supply": Kind.DOWN.value}


def next_interval(actor: Actor) -> Values:
    zone = time_zone()
    slot = slot_at(next_boundary(actor.now, zone), zone)
    return {"date": slot.date, "hour": slot.hour, "first_interval": slot.interval, "zone": SYSTEM}


def _span(low: Decimal, high: Decimal) -> str:
    return number(low) if low == high else f"{number(low)} to {number(high)}"


def _preview(
    planned: Sequence[Planned], wanted_mw: Decimal, *, earlier: Mapping[Slot, Decimal], kind: str, button: str
) -> Preview:
    """`earlier` has the MW that the call already has in each interval."""
    totals = [each.mw + earlier.get(each.slot, ZERO) for each in planned]
    prices = [round_half_away(each.price) for each in planned if each.price is not None]
    cost = round_half_away(sum((each.mw * each.price for each in planned if each.price is not None), ZERO) / 6)
    resources = {share.resource for each in planned for share in each.shares}
    period = f"from {moment(planned[0].slot.starts_at)} to {moment(planned[-1].slot.starts_at + INTERVAL)}"
    by_curves = settings_for(planned[0].slot.date).settle_energy
    price_heading = "Energy price ($/MWh)" if by_curves else "Capacity bid ($/MW)"
    way = " downward" if kind == Kind.DOWN else ""
    sentences = [
        f"This calls {_span(min(totals), max(totals))} of {number(wanted_mw)} MW{way} {period}, "
        f"with new instructions to {counted(len(resources), 'resource')}."
    ]
    if prices:
        energy = "the energy given up is worth" if kind == Kind.DOWN else "the further energy costs"
        price = signed(f"${_span(min(prices), max(prices))}")
        sentences.append(f"It proposes {price} a MWh, at which {energy} {money(cost)}.")
    elif not by_curves:
        sentences.append("Energy is not settled here, so it goes by the capacity bids, with self-provision last.")
    else:
        sentences.append("No conforming resource with an energy bid curve is called, so it proposes no price.")
    warnings = []
    if short := sum(total < wanted_mw for total in totals):
        source = "held" if kind == Kind.RESERVE else "offered"
        warnings.append(
            f"It falls short in {counted(short, 'interval')}: no more is {source}, or can be reached in time."
        )
    start, end = planned[0].slot.starts_at, planned[-1].slot.starts_at + INTERVAL
    for other in ReserveCall.objects.filter(starts_at__lt=end, ends_at__gt=start).order_by("pk"):
        if other.has_intervals and (other.kind == Kind.DOWN) != (kind == Kind.DOWN):
            warnings.append(f"{other}, runs the other way at the same time. Ending it may be all that is needed.")
    marginal = min if kind == Kind.DOWN else max
    return Preview(
        sentences,
        header=("Resource", "Service", price_heading, "MW", "Intervals", "Note"),
        rows=_merit_order(planned, is_down=kind == Kind.DOWN, by_curves=by_curves),
        button=button,
        warnings=warnings,
        figures={
            "least_mw": min(totals),
            "most_mw": max(totals),
            "price": marginal(prices, default=None),
            "cost": cost,
        },
    )


def _merit_order(planned: Sequence[Planned], is_down: bool, by_curves: bool) -> list[Sequence[object]]:
    """A row for each resource and service, in merit order. Those with no curve are called last."""
    shares = (share for each in planned for share in each.shares)
    ranked = []
    for (code, service), own in grouped_by(shares, attrgetter("resource", "service")).items():
        prices = sorted(round_half_away(price) for share in own for price in share.prices)
        sizes = [share.mw for share in own]
        notes = []
        if service == Service.RU:
            notes.append("Stands in for reserve.")
        if not prices:
            notes.append("No energy bid curve." if by_curves else "Self-provided.")
        if not all(share.is_conforming for share in own):
            notes.append("Non-conforming, so it sets no price.")
        price = _span(prices[0], prices[-1]) if prices else ""
        row = (code, _NAMES[service], price, _span(min(sizes), max(sizes)), len(own), " ".join(notes))
        ranks = sorted(-each for each in prices) if is_down else prices
        ranked.append(((not ranks, ranks[:1], ranks[-1:], code), row))
    return [row for _, row in sorted(ranked, key=itemgetter(0))]


def _preview_call(actor: Actor, _: None, form: Row) -> Preview:
    kind = calls.kind_of(form)
    button = f"Call {number(form.mw)} MW" if kind == Kind.RESERVE else f"Call {number(form.mw)} MW {kind.lower()}"
    return _preview(calls.plan_call(form, actor.now), form.mw, earlier={}, kind=kind, button=button)


def _call(actor: Actor, _: None, form: Row) -> Done:
    call = calls.call_reserves(actor, form)
    message = f"{call.called_mw} of {call.mw} MW were called{' downward' if call.kind == Kind.DOWN else ''}."
    if (most := max(calls.called_by_interval(call).values())) > call.called_mw:
        message += f" That is its weakest interval; in its best it reaches {most:.2f} MW."
    link = detail_url("calls", call.pk)
    return Done(message, id=call.pk, link=link, link_text="See the call", falls_short=call.called_mw < call.mw)


def _preview_raise(actor: Actor, call: ReserveCall, form: Row) -> Preview:
    planned = calls.plan_raise(call, actor.now, mw=form.mw, more_minutes=form.more_minutes)
    earlier = calls.called_by_interval(call)
    verb = "Top it up" if form.mw == call.mw and not form.more_minutes else "Raise it"
    return _preview(planned, form.mw, earlier=earlier, kind=call.kind, button=f"{verb} to {number(form.mw)} MW")


def _raise(actor: Actor, call: ReserveCall, form: Row) -> Done:
    planned = calls.raise_call(actor, call, mw=form.mw, more_minutes=form.more_minutes)
    called = calls.called_by_interval(call)
    totals = [called[each.slot] for each in planned]
    message = f"The call now has {_span(min(totals), max(totals))} of {call.mw} MW, until {moment(call.ends_at)}."
    return Done(message, id=call.pk, falls_short=min(totals) < call.mw)


def _preview_end(actor: Actor, call: ReserveCall, form: Row) -> Preview:
    resources = sorted({share.resource_id for share in calls.shares_ahead(call, actor.now)})
    sentence = (
        f"This ends the call at {moment(calls.next_change(call, actor.now))}, and releases "
        f"{counted(len(resources), 'resource')}: {', '.join(resources) or 'none'}. Their SCs are told."
    )
    sentences = [sentence]
    if priced := sum(price_key(call, slot) in call.adopted_prices for slot in calls.slots_ahead(call, actor.now)):
        sentences.append(f"Its energy price is withdrawn from {counted(priced, 'interval')}.")
    return Preview(sentences, button="End the call")


def _end(actor: Actor, call: ReserveCall, form: Row) -> Done:
    calls.end_call(actor, call, form.reason)
    return Done(f"The call ends at {moment(call.ends_at)}. The SCs have been told.", id=call.pk)


def _price_changes(repriced: Sequence[Repriced], sentences: list[str], button: str) -> Preview:
    changed = [each for each in repriced if each.after != each.before]
    warnings = []
    if by_hand := sum(each.was_entered_by_hand for each in changed):
        warnings.append(f"It replaces {counted(by_hand, 'price')} entered by hand.")
    return Preview(
        sentences,
        header=("Hour", "Interval", "Zone", "Now ($/MWh)", "Then ($/MWh)"),
        rows=[(each.slot.hour, each.slot.interval, each.zone, each.before, each.after) for each in changed],
        button=button,
        warnings=warnings,
        figures={"prices": len(changed)},
    )


def _adoption(call: ReserveCall, repriced: Sequence[Repriced], verb: str) -> list[str]:
    own = [each for each in repriced if each.after == Decimal(call.adopted_prices[price_key(call, each.slot)])]
    sentences = [f"The call's price {verb} for {counted(len({each.slot for each in own}), 'interval')}."]
    if outbid := {each.slot for each in repriced if each not in own}:
        other = "Another" if call.kind == Kind.DOWN else "A dearer"
        sentences.append(f"{other} call keeps its price in {counted(len(outbid), 'interval')}.")
    return sentences


def _preview_adoption(actor: Actor, call: ReserveCall, form: Row) -> Preview:
    repriced = call_prices.adopt(actor, call)
    return _price_changes(repriced, _adoption(call, repriced, "will stand"), button="Use as the energy price")


def _adopt(actor: Actor, call: ReserveCall, form: Row) -> Done:
    return Done(" ".join(_adoption(call, call_prices.adopt(actor, call), "now stands")), id=call.pk)


def _preview_withdrawal(actor: Actor, call: ReserveCall, form: Row) -> Preview:
    sentence = "Each interval goes back to another call's price, or else to the price that it had before."
    repriced = call_prices.withdraw(actor, call, calls.slots_of(call))
    return _price_changes(repriced, [sentence], button="Withdraw its price")


def _withdraw(actor: Actor, call: ReserveCall, form: Row) -> Done:
    repriced = call_prices.withdraw(actor, call, calls.slots_of(call))
    actor.audit("Withdrew a call's prices", call)
    changed = counted(sum(each.after != each.before for each in repriced), "price")
    return Done(f"The call no longer sets the energy price, which changed {changed}.", id=call.pk)


def proposed_price(call: ReserveCall) -> str:
    prices = [round_half_away(Decimal(price)) for price in call.proposed_prices.values()]
    return " to ".join(f"{price}" for price in sorted({min(prices), max(prices)})) if prices else ""


def _status(call: ReserveCall) -> str:
    now = timezone.now()
    if call.ended_early or now >= call.ends_at:
        return "Ended"
    return "Running" if now >= call.starts_at else "Waiting"


def _is_live(call: ReserveCall) -> bool:
    return _status(call) != "Ended"


site.add(
    Listing(
        "calls",
        "Calls on reserves",
        ReserveCall,
        STAFF,
        menu=OPERATIONS,
        intro="A call dispatches reserves in order of energy price, as fast as each resource can ramp. A call for "
        "energy also takes what the energy bid curves offer, up or down. The last conforming resource in that order "
        "proposes the price.",
        empty="No reserves have been called.",
        columns=[
            *(Col(name, in_table=False) for name in ("date", "hour", "first_interval", "last_interval")),
            Col("starts_at", "From"),
            Col("ends_at", "To"),
            Col("region"),
            Col("kind"),
            Col("status", value=_status, badge=True),
            Col("contingency"),
            Col("replaces", "Replaces"),
            Col("mw", "Wanted", unit="MW"),
            Col("called_mw", "Least called", unit="MW"),
            Col("proposed_price", unit="$/MWh", value=proposed_price),
            Col("priced_at", "Price adopted", in_table=False),
        ],
        filters=("date", "hour"),
        has_detail=True,
        panels=[
            Panel(
                "Instructions that stand in its intervals",
                "dispatch",
                lambda call: {"pk__in": calls.instructions_of(call)},
                without=("date", "receipt", "replaced_by"),
            )
        ],
        actions=[
            Action(
                "make",
                "Call reserves",
                OPERATORS,
                _call,
                fields=[
                    *_PERIOD,
                    columns.REGION,
                    MW,
                    _CONTINGENCY,
                    Lookup(
                        "replaces",
                        "The unit whose trip it answers, if any.",
                        default=None,
                        options=columns.resource_options,
                    ),
                ],
                intro="The instructions are sent at once, on top of those already given. Intervals that have begun "
                "are left out.",
                defaults=next_interval,
                preview=_preview_call,
            ),
            Action(
                "energy",
                "Call for energy",
                OPERATORS,
                _call,
                shown_to=lambda user, row: not is_off_ahead("settle_energy"),
                fields=[
                    Choice("direction", choices=tuple(_DIRECTIONS.values()), spellings=_DIRECTIONS),
                    *_PERIOD,
                    columns.REGION,
                    MW,
                    _CONTINGENCY,
                ],
                intro="Upward, reserves and supplemental energy stand in one merit order, cheapest first. Downward, "
                "the dearest energy goes first, and Regulation Down keeps its room.",
                defaults=next_interval,
                preview=_preview_call,
            ),
        ],
        row_actions=[
            Action(
                "raise",
                "Raise or top up",
                OPERATORS,
                _raise,
                fields=[
                    columns.mw_column(help="The new total.", places=2),
                    Number("more_minutes", "How much longer it should run.", default=0, places=0, most=1440),
                ],
                intro="It counts from the next interval. What a called resource has lost to an outage goes to others.",
                when=_is_live,
                initial=lambda call: {"mw": call.mw},
                preview=_preview_raise,
            ),
            Action(
                "end",
                "End",
                OPERATORS,
                _end,
                fields=[Prose("reason", "It is kept in the record.", default="")],
                when=lambda call: _is_live(call) and timezone.now() <= call.ends_at - INTERVAL,
                preview=_preview_end,
                dangerous=True,
            ),
            Action(
                "adopt-price",
                "Use as the energy price",
                OPERATORS,
                _adopt,
                when=lambda call: call.proposed_prices and call.proposed_prices != call.adopted_prices,
                preview=_preview_adoption,
            ),
            Action(
                "withdraw-price",
                "Withdraw its price",
                OPERATORS,
                _withdraw,
                when=lambda call: call.adopted_prices,
                preview=_preview_withdrawal,
                dangerous=True,
            ),
        ],
    )
)
