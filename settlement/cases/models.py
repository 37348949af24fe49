from django.db import models

from portal.db.scoping import Scoped
from portal.jobs.models import Job


class WhatIf(Scoped):
    first_date = models.DateField()
    last_date = models.DateField()
    overrides = models.JSONField()
    who = models.CharField(max_length=150)
    job = models.ForeignKey(Job, models.PROTECT, null=True, related_name="+")
    result = models.JSONField(null=True)

    def __str__(self) -> str:
        return f"What if {self.settings}?"

    @property
    def settings(self) -> str:
        return ", ".join(f"{name} = {value}" for name, value in self.overrides.items())
