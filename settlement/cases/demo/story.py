"""What every part of the demo's story needs: its dates, its people at a time in the past, and their forms."""

from collections.abc import Sequence
from datetime import date, datetime

from market.registry.queries import time_zone, today
from market.rules.trading_time import DAY
from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.files.columns import Column, Layout
from portal.files.reader import Row, read_one
from settlement.cases.demo.world import as_trader, send

DAYS_OF_HISTORY = 7


class Story:
    def __init__(self, now: datetime) -> None:
        self.now = now
        self.zone = time_zone()
        self.today = today(now)
        self.first = self.today - DAYS_OF_HISTORY * DAY

    def at(self, instant: datetime, name: str = "") -> Actor:
        """The named user, or else the scheduler, at that instant but never in the future."""
        user = User.objects.get(username=name) if name else None
        return Actor(user, min(instant, self.now), label="scheduler", sends_mail=False)


def filled(columns: Sequence[Column], **values: object) -> Row:
    """As if typed into a form."""
    return Row(**vars(read_one(values, Layout("demo", columns))), attachments=())


def enter_block(actor: Actor, entered_by: str, day: date, **terms: object) -> None:
    """One SC's side of a Day-Ahead trade of hours 7-22."""
    rows = [{"market": "DA", "date": day, "hour": hour, "zone": "NORTH", **terms} for hour in range(7, 23)]
    send(as_trader(actor, entered_by), "trades", rows)
