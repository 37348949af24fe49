from dataclasses import replace
from functools import partial

from django.conf import settings

from portal.accounts.actors import Actor
from portal.accounts.notices import notify_staff
from portal.accounts.roles import Role
from portal.jobs.kinds import Save, job_kind
from portal.jobs.models import Job
from portal.jobs.running import report
from portal.jobs.ticks import on_tick
from settlement.cases import what_if
from settlement.cases.demo.traders import keep_trading
from settlement.cases.models import WhatIf

if settings.DEMO:
    on_tick()(keep_trading)


@job_kind("what_if", alerts=Role.SETTLEMENTS)
def run_what_if(job: Job, actor: Actor) -> Save:
    study = WhatIf.objects.get(pk=job.params["study"])
    result = what_if.compare(study, replace(actor, sends_mail=False), partial(report, job))

    def save() -> str:
        WhatIf.objects.filter(pk=study.pk).update(result=result)
        notify_staff(actor, Role.SETTLEMENTS, f"Finished: {study}", link=job.link)
        return "Finished."

    return save
