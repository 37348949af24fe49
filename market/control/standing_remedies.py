"""Which remedies still stand. It is read from the rows that they wrote, so the two cannot disagree."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from market.bidding.models import Requirement
from market.clearing.models import Amendment
from market.control.models import Remedy
from market.rules.terms import SYSTEM, Market, Service

SOURCE = "control room"
"""Of the receipts that remedies write."""

Place = tuple[int, str, Service]
"""An hour, a region and a service."""


def _standing_rows(day: date) -> set[tuple[int, int, str, str]]:
    """The receipt, hour, service and zone of each remedy's row that is current, or that a later remedy built on."""
    own = Requirement.objects.filter(date=day, market=Market.HA, receipt__source=SOURCE).order_by("-receipt")
    standing = set()
    for receipt, later, hour, service, zone in own.values_list("receipt", "replaced_by", "hour", "service", "zone"):
        if later is None or (later, hour, service, zone) in standing:
            standing.add((receipt, hour, service, zone))
    return standing


def standing_remedies(day: date) -> list[Remedy]:
    """An amendment stands until it is removed, and a raise until it is undone or the requirement is given anew."""
    remedies = list(Remedy.objects.filter(date=day).order_by("pk"))
    if not remedies:
        return []
    amended = set(Amendment.objects.current().filter(date=day).values_list("receipt", "hour", "service"))
    zones: dict[tuple[int, int, str], set[str]] = defaultdict(set)
    for receipt, hour, service, zone in _standing_rows(day):
        zones[receipt, hour, service] |= {zone, SYSTEM}

    def stands(remedy: Remedy) -> bool:
        key = (remedy.receipt_id, remedy.hour, remedy.service)
        return key in amended or remedy.region in zones[key]

    return list(filter(stands, remedies))


def added_by_remedies(day: date) -> Mapping[Place, Decimal]:
    """The MW of each Hour-Ahead requirement that are there only to cover a gap."""
    added: dict[Place, Decimal] = defaultdict(Decimal)
    remedies = [remedy for remedy in standing_remedies(day) if remedy.added_mw]
    if not remedies:
        return added
    by_hand = Requirement.objects.current().filter(date=day, market=Market.HA).exclude(receipt__source=SOURCE)
    given_anew = set(by_hand.values_list("hour", "service"))
    for remedy in remedies:
        if remedy.kind == Remedy.Kind.REQUIREMENT or (remedy.hour, remedy.service) not in given_anew:
            added[remedy.hour, remedy.region, remedy.service] += remedy.added_mw
    return added
