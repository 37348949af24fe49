from django.db import models

from market.rules.terms import SERVICE_NAMES, Service
from portal.db.fields import FixedField
from portal.db.scoping import Scoped
from portal.jobs.models import Job
from portal.wording import shown


class WhatIf(Scoped):
    first_date = models.DateField()
    last_date = models.DateField()
    overrides = models.JSONField()
    who = models.CharField(max_length=150)
    job = models.ForeignKey(Job, models.PROTECT, null=True, related_name="+")
    result = models.JSONField(null=True)
    without_resource = models.CharField(max_length=64, blank=True, default="", db_default="")
    held_sc = models.CharField(max_length=64, blank=True, default="", db_default="")
    """The SC whose bids are held to their usual level."""
    requirement = models.CharField(max_length=2, blank=True, default="", db_default="")
    """The service whose requirement is `requirement_pct` of what it was."""
    requirement_pct = FixedField(null=True)

    def __str__(self) -> str:
        return f"What if {self.question}?"

    @property
    def settings(self) -> str:
        return ", ".join(f"{name} = {value}" for name, value in self.overrides.items())

    @property
    def question(self) -> str:
        parts = [self.settings] if self.overrides else []
        if self.without_resource:
            parts.append(f"{self.without_resource} had offered nothing")
        if self.held_sc:
            parts.append(f"{self.held_sc} had bid no more than usual")
        if self.requirement:
            service = SERVICE_NAMES[Service(self.requirement)]
            parts.append(f"{shown(self.requirement_pct)}% of the {service} had been required")
        return ", and ".join(parts)
