from django.db import models

from portal.db.fields import FixedField
from portal.db.scoping import Scoped


class _Total(Scoped):
    """What one resource offered, won, earned and lost in one service.

    It only sums up the latest statements and results, so that a long period is quick to show, and it is made anew
    with each version. MW are added up over the hours, and money is above 0 as its name reads.
    """

    owners = ("sc",)

    date = models.DateField()
    sc = models.CharField(max_length=64)
    resource = models.CharField(max_length=64)
    service = models.CharField(max_length=6)
    offered_mw = FixedField()
    won_mw = FixedField()
    self_provided_mw = FixedField()
    revenue = FixedField()
    used_replacement = FixedField()
    buy_backs = FixedField()
    no_pay = FixedField()
    penalties = FixedField()

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self.resource} {self.service}, {self.date}"


class DayTotal(_Total):
    """The total of one settled day."""

    class Meta:
        indexes = [
            models.Index(fields=["date"]),
            models.Index(fields=["sc", "date"]),
            models.Index(
                fields=["date", "sc"],
                condition=~models.Q(buy_backs=0, no_pay=0, penalties=0),
                name="day_totals_with_a_loss",
            ),
        ]


class WeekTotal(_Total):
    """The sum of the day totals of the week whose Monday is `date`."""

    class Meta:
        indexes = [models.Index(fields=["date"])]
