"""Instructions that wait to be acknowledged, as banners on every page."""

from collections.abc import Iterator
from datetime import date

from django.db.models import Count, F, Max, Min, QuerySet

from market.operations import operations
from market.operations.models import Instruction
from market.registry.queries import today
from market.rules.terms import SERVICE_NAMES, InstructionKind
from portal.accounts.actors import Actor
from portal.accounts.roles import TRADERS
from portal.files.reader import Row
from portal.links import detail_url, list_url
from portal.web.access import may
from portal.web.declarations import Action, Banner, Done
from portal.wording import counted, number

MOST_BANNERS = 3
_KIND_NAMES: dict[str, str] = {
    **{str(service): name for service, name in SERVICE_NAMES.items()},
    InstructionKind.TEST: "Test",
    InstructionKind.SUPP: "Supplemental energy",
    InstructionKind.ADJ: "Adjustment",
    "RMR": "Dispatch Notice",
}
_ORDER = ("date", "hour", "resource", "service")
"""The intervals of one resource, hour and kind are one order."""


def _waiting(actor: Actor, first_date: date) -> QuerySet[Instruction]:
    return operations.unacknowledged(actor.sc).filter(date__gte=first_date)


def _orders(actor: Actor, first_date: date) -> QuerySet[Instruction, Row]:
    waiting = _waiting(actor, first_date).values_list(*_ORDER)
    figures = {
        "newest": Max("pk"),
        "least_mw": Min("mw"),
        "most_mw": Max("mw"),
        "first": Min("interval"),
        "last": Max("interval"),
    }
    return waiting.annotate(**figures).values_list(*_ORDER, *figures, named=True).order_by(F("newest").desc())


def _in_words(order: Row, this_day: date) -> str:
    """For example "Spinning Reserve: AGEN, 5.00 to 25.00 MW in hour 17, intervals 1-3"."""
    mw = number(order.most_mw)
    if order.least_mw != order.most_mw:
        mw = f"{number(order.least_mw)} to {mw}"
    text = f"{_KIND_NAMES[order.service]}: {order.resource}, {mw} MW in hour {order.hour}"
    if order.date != this_day:
        text += f" of {order.date}"
    if order.first is None:
        return text
    if order.first == order.last:
        return f"{text}, interval {order.first}"
    return f"{text}, intervals {order.first}-{order.last}"


def instruction_banners(actor: Actor) -> Iterator[Banner]:
    """The newest come first, so that one that was left unanswered never hides a new one."""
    this_day = today(actor.now)
    if not _waiting(actor, this_day).exists():  # Every page asks, and this is much the quicker question.
        return
    orders = list(_orders(actor, this_day))
    for order in orders[:MOST_BANNERS]:
        acknowledge = f"{detail_url('dispatch', order.newest)}acknowledge-order/"
        yield Banner(
            _in_words(order, this_day),
            link=list_url("dispatch", date=order.date, hour=order.hour, resource=order.resource),
            button="Acknowledge",
            posts_to=acknowledge if may(actor.user, TRADERS) else "",
            tone="bad" if order.service == InstructionKind.TEST else "warn",
        )
    if len(orders) > MOST_BANNERS:
        more = counted(len(orders) - MOST_BANNERS, "more instruction")
        yield Banner(f"And {more} to acknowledge", link=list_url("dispatch", date_from=this_day))


def voltage_banners(actor: Actor) -> Iterator[Banner]:
    """A day's voltage schedules come together, and are read and acknowledged in their list."""
    this_day = today(actor.now)
    waiting = operations.unacknowledged_voltage_schedules(actor.sc).filter(date__gte=this_day)
    found = waiting.aggregate(units=Count("resource", distinct=True), first=Min("date"))
    if found["units"]:
        text = f"Voltage schedules of {counted(found['units'], 'unit')} wait to be acknowledged"
        yield Banner(text, link=list_url("voltage-schedules", date=found["first"]))


def _acknowledge_order(actor: Actor, newest: Instruction, _: Row) -> Done:
    """An interval that was instructed after the banner was drawn has not been seen, and keeps waiting."""
    same_order = {name: newest.serializable_value(name) for name in _ORDER}
    count = operations.acknowledge(actor, pk__lte=newest.pk, **same_order)
    return Done(f"Acknowledged {counted(count, 'instruction')}.", id=newest.pk)


ACKNOWLEDGE_ORDER: Action[Instruction] = Action(
    "acknowledge-order",
    "Acknowledge the hour",
    TRADERS,
    _acknowledge_order,
    intro="Acknowledges this instruction, and the earlier ones of the same resource, hour and kind.",
    shown_to=lambda user, row: False,  # Its button is on the banner.
    one_click=True,
)
