from dataclasses import replace
from functools import partial

from django.conf import settings

from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.accounts.notices import notify_staff
from portal.accounts.roles import Role
from portal.jobs.kinds import Save, job_kind
from portal.jobs.models import Job
from portal.jobs.running import report
from portal.jobs.ticks import on_tick
from settlement.cases import what_if_results
from settlement.cases.models import WhatIf

if settings.DEMO:
    from settlement.cases.demo.traders import keep_trading

    on_tick()(keep_trading)


def _role_of_starter(job: Job) -> str:
    """A notice goes to a role. Where no user started the job, settlements hears of it."""
    starter = User.objects.filter(username=job.requested_by, participant=None).first()
    return starter.role if starter else Role.SETTLEMENTS


@job_kind("what_if", alerts=Role.SETTLEMENTS, also_alerts=_role_of_starter)
def run_what_if(job: Job, actor: Actor) -> Save:
    from settlement.cases import what_if  # Every process imports this module, and few run a what-if.

    study = WhatIf.objects.get(pk=job.params["study"])
    result = what_if.compare(study, replace(actor, sends_mail=False), partial(report, job))

    def save() -> str:
        WhatIf.objects.filter(pk=study.pk).update(result=result)
        body = f"{what_if_results.verdict(result)} It was started by {study.who}."
        notify_staff(actor, _role_of_starter(job), f"Finished: {study}", body, job.link)
        return "Finished."

    return save
