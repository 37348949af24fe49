from django.dispatch import receiver

from market.clearing.models import MarketRun
from market.clearing.runs import hour_ahead_stored
from market.outages.sheets import Outages
from market.realtime.gate_warnings import warn_of_new_outages
from market.realtime.runs import carry_out_pending
from portal.accounts.actors import Actor
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake


@receiver(hour_ahead_stored)
def carry_out_waiting_steps(actor: Actor, run: MarketRun, **_: object) -> None:
    """Those of a case, those approved since the gate and, in a correction, all of the hour's."""
    if run.hour is not None:
        carry_out_pending(actor, run.date, run.hour, run.correction)


@Outages.on_submit
def say_what_outages_put_at_risk(intake: Intake, receipt: Submission, changes: Changes) -> None:
    if not intake.is_case:
        warn_of_new_outages(intake.actor, [*changes.added, *(row for _, row in changes.changed)])
