"""What follows for audits from readings, instructions and results. A case's tests are given, and none is derived."""

from operator import attrgetter

from django.dispatch import receiver

from market.audits import calls, operations, planned_tests
from market.audits.models import Judgement
from market.compliance.models import Check
from market.compliance.operations import plan_cancelled, result_changed
from market.compliance.sheets import Tests
from market.operations.meter import Meter
from market.operations.sheets import Dispatch
from portal.accounts.actors import Actor
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake, grouped_by


@Meter.on_submit
@Dispatch.on_submit
def judge_from_the_meter(intake: Intake, receipt: Submission, changes: Changes) -> None:
    if intake.is_case:
        return
    for day, rows in sorted(grouped_by(changes.touched, attrgetter("date")).items()):
        codes = {row.resource for row in rows}
        calls.judge(intake.actor, day, codes)
        planned_tests.measure(intake.actor, day, codes)


@Tests.on_submit
def follow_results(intake: Intake, receipt: Submission, changes: Changes) -> None:
    if intake.is_case:
        return
    recorded = Check.objects.filter(receipt=receipt)
    Judgement.objects.filter(test__in=recorded).update(status=Judgement.Status.CONFIRMED)
    for check in recorded.filter(test_mwh__gt=0):
        operations.pay_test_energy(intake.actor, check)


@receiver(result_changed)
def follow_voided_result(actor: Actor, check: Check, **_: object) -> None:
    if Check.objects.filter(pk=check.pk, status=Check.Status.VOIDED).exists():
        Judgement.objects.filter(test=check).update(
            status=Judgement.Status.DISMISSED, decision="Its result was voided."
        )
        operations.take_back_test_energy(actor, check)


@receiver(plan_cancelled)
def stop_cancelled_test(actor: Actor, check: Check, **_: object) -> None:
    planned_tests.stop(actor, check)
