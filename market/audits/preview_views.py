"""Previews for the acts of Compliance that can cost an SC its awards. They need the markets' results."""

from collections.abc import Callable
from dataclasses import astuple
from typing import Any, TypeVar

from market.audits.effects import awards_at_stake, effects_of
from market.bidding.models import Bid
from market.registry.models import Certificate
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.files.reader import Row
from portal.web.declarations import Action, Extension, Preview
from portal.web.site import site
from portal.wording import counted

R = TypeVar("R")
_AWARDS = ("Trading Day", "Resource", "Service", "Hours", "MW, summed over the hours")


def preview_of(perform: Callable[[Actor, R, Row], object]) -> Callable[[Actor, R, Row], Preview]:
    def preview(actor: Actor, row: R, form: Row) -> Preview:
        effects = effects_of(lambda: perform(actor, row, form))
        return Preview(
            effects.sentences or ["Nothing changes."],
            header=_AWARDS,
            rows=[astuple(each) for each in effects.lost_awards],
            button="Record it and disqualify" if effects.disqualifies else "",
            figures={"penalty": effects.penalty, "disqualifies": effects.disqualifies},
        )

    return preview


def _preview_of_lapse(actor: Actor, certificate: Certificate, form: Row) -> Preview:
    """A suspension's form has a start and an end; a withdrawal's has neither."""
    code, service = certificate.resource_id, certificate.service
    start = max(getattr(form, "start", None) or actor.now, actor.now)
    end = getattr(form, "until", None)
    days = Gate.objects.filter(hour=None, closed_at=None, closes_at__gte=start, date__gte=certificate.valid_from)
    if end:
        days = days.filter(closes_at__lt=end)
    bids = Bid.objects.current().filter(resource=code, service=service, market="DA", date__in=days.values("date"))
    lost = [each for each in awards_at_stake([code], service, start, end) if each.date >= certificate.valid_from]
    sentences = [
        f"While this is its latest certificate, {code} can neither bid nor self-provide {service}.",
        f"That leaves out {counted(bids.count(), 'Day-Ahead bid')}.",
        "It must buy back the awards below." if lost else "It holds none of it in an open hour.",
    ]
    return Preview(sentences, header=_AWARDS, rows=[astuple(each) for each in lost])


_OF_RESULTS = ("add", "record", "record-voltage", "record-black-start", "void", "excuse")
_tests = site.listings["tests"]
_actions: list[Action[Any]] = [*_tests.actions, *_tests.row_actions]
_previews = {action.verb: preview_of(action.perform) for action in _actions if action.verb in _OF_RESULTS}
site.extend(Extension("tests", __name__, previews=_previews))
site.extend(Extension("certificates", __name__, previews=dict.fromkeys(("suspend", "withdraw"), _preview_of_lapse)))
