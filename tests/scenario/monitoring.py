"""The monitor's thresholds, figures and a flag."""

from dataclasses import asdict

from settlement.monitoring.findings import Game, Thresholds
from settlement.monitoring.models import Flag
from settlement.monitoring.operations import watch_due_days
from tests.scenario.base import FIRST
from tests.world import actor, post


def loose_ends():
    post("auditor", "thresholds/set", **asdict(Thresholds()), effective_from=FIRST)
    watch_due_days(actor())
    # Nobody plays a game in the scenario, and one would change the amounts that other tests expect.
    place = {"date": FIRST, "hour": 12, "market": "DA", "region": "SYSTEM", "service": "SP"}
    figures = {"amount": 600, "cost": 800, "cost_otherwise": 200}
    Flag.objects.create(game=Game.PIVOTAL_PRICE, sc_id="ALDER", what="AGEN set the price.", **place, **figures)
