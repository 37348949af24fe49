"""Telling SCs of rows that others entered for their resources."""

from collections.abc import Iterable
from typing import Any

from market.registry.models import Resource
from portal.accounts.actors import Actor
from portal.accounts.notices import notify
from portal.intake.sheets import grouped_by
from portal.links import list_url


def tell_owners(actor: Actor, title: str, listing: str, rows: Iterable[Any]) -> None:
    owners = dict(Resource.objects.values_list("pk", "sc"))
    for (sc, day), own in sorted(grouped_by(rows, lambda row: (owners[row.resource], row.date)).items()):
        places = sorted({f"{row.resource} in hour {row.hour}" for row in own})
        notify(actor, sc, f"{title} for {day}", ", ".join(places[:30]), list_url(listing, date=day))
