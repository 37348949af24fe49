from django.dispatch import receiver

from market.clearing.models import MarketRun
from market.clearing.runs import hour_ahead_stored
from market.realtime.runs import carry_out_pending
from portal.accounts.actors import Actor


@receiver(hour_ahead_stored)
def carry_out_waiting_steps(actor: Actor, run: MarketRun, **_: object) -> None:
    """Those of a case, those approved since the gate and, in a correction, all of the hour's."""
    if run.hour is not None:
        carry_out_pending(actor, run.date, run.hour, run.correction)
