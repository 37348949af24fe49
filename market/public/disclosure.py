"""Publishing old bids under codes, where the market has chosen to."""

import gzip
import secrets
from collections import Counter
from collections.abc import Collection, Sequence
from datetime import date, datetime

from django.db import transaction
from django.db.models import Max

from market.clearing.queries import entered_offers
from market.public.models import Alias, BidFile, DisclosureTerms
from market.registry.models import Resource
from market.registry.queries import dated_settings, today
from market.rules.settings import DatedSetting, settings_on
from market.timetable.models import Correction, Gate
from market.timetable.queries import open_corrections
from portal.accounts.actors import Actor
from portal.db.locks import lock
from portal.files.writer import write_csv

SETTING = "bid_disclosure_days"

_FILES_A_TICK = 2
_HEADER = ("market", "date", "hour", "service", "sc_code", "resource_code", "mw", "price", "self_provided")
"""A zone, a kind or a limit could single a resource out, so none is among them."""


def _stored_rows() -> list[DatedSetting]:
    return [row for row in dated_settings() if row.name == SETTING]


def record_terms(now: datetime) -> None:
    rows = [(row.value, row.effective_from and str(row.effective_from)) for row in _stored_rows()]
    DisclosureTerms.objects.create(at=now, rows=rows)


def _known_at(history: Sequence[DisclosureTerms], instant: datetime) -> list[DatedSetting]:
    rows: list[list[str]] = next((terms.rows for terms in reversed(history) if terms.at < instant), [])
    return [DatedSetting(SETTING, value, date.fromisoformat(start) if start else None) for value, start in rows]


def _old_enough(now: datetime) -> list[date]:
    """The setting must have covered a day when its Day-Ahead gate closed, so no back-dated row discloses anything."""
    history = list(DisclosureTerms.objects.order_by("pk"))
    if not history:
        return []
    this_day = today(now)
    stored = _stored_rows()
    gates = Gate.objects.filter(hour=None, closed_at__isnull=False, closes_at__gt=history[0].at).order_by("date")
    days = []
    for day, closes_at, closed_at in gates.values_list("date", "closes_at", "closed_at"):
        known = _known_at(history, min(closes_at, closed_at or closes_at))
        delays = [settings_on(day, rows).bid_disclosure_days for rows in (known, stored)]
        if all(isinstance(delay, int) and (this_day - day).days > delay for delay in delays):
            days.append(day)
    return days


def _due(now: datetime) -> dict[date, int]:
    """The days whose file is missing or out of date, each with the number of its corrections."""
    if not (days := _old_enough(now)):
        return {}
    corrections = Counter(Correction.objects.filter(published_at__isnull=False).values_list("date", flat=True))
    included = dict(BidFile.objects.values_list("date").annotate(Max("corrections")))
    unfinished = {
        *Gate.objects.filter(published_at=None).values_list("date", flat=True),
        *open_corrections().values_list("date", flat=True),
    }
    return {day: corrections[day] for day in days if day not in unfinished and included.get(day) != corrections[day]}


def publish_due_files(actor: Actor) -> None:
    for day, corrections in list(_due(actor.now).items())[:_FILES_A_TICK]:
        _publish(actor, day, corrections)


@transaction.atomic
def _publish(actor: Actor, day: date, corrections: int) -> None:
    lock("bid files")
    earlier = BidFile.objects.filter(date=day)
    if earlier.filter(corrections__gte=corrections).exists():  # Another worker was quicker.
        return
    rows = _rows(day)
    file = BidFile.objects.create(
        date=day,
        version=earlier.count() + 1,
        published_at=actor.now,
        corrections=corrections,
        bids=len(rows),
        gzipped=gzip.compress(write_csv(_HEADER, rows)),
    )
    actor.audit("Disclosed bids", file)


def _rows(day: date) -> list[tuple[object, ...]]:
    """Sorted by the codes, because the stored order follows the names."""
    offers = entered_offers(day)
    bidders = {offer.resource for _, offer in offers}
    sc_of = {code: sc for code, sc in Resource.objects.values_list("code", "sc") if code in bidders}
    scs = _codes(Alias.Kind.SC, set(sc_of.values()))
    resources = _codes(Alias.Kind.RESOURCE, bidders)
    by_key = {
        (offer.market, day, hour, offer.service, scs[sc_of[offer.resource]], resources[offer.resource]): offer
        for hour, offer in offers
    }
    return [(*key, by_key[key].mw, by_key[key].price, by_key[key].price is None) for key in sorted(by_key)]


def _codes(kind: Alias.Kind, real_codes: Collection[str]) -> dict[str, str]:
    """Nothing goes into a code but chance, so it cannot be worked out from a name, and outlives the secret key."""
    codes = dict(Alias.objects.filter(kind=kind).values_list("real_code", "code"))
    new = {real: f"{kind}-{secrets.token_hex(6).upper()}" for real in real_codes if real not in codes}
    Alias.objects.bulk_create(Alias(kind=kind, real_code=real, code=code) for real, code in new.items())
    return codes | new
