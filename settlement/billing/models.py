from django.db import models

from portal.accounts.models import participant_field
from portal.db.fields import FixedField
from portal.db.scoping import Scoped
from settlement.statements.models import Statement


class Invoice(Scoped):
    """A positive total is owed by the participant."""

    class Kind(models.TextChoices):
        INVOICE = "INVOICE", "Invoice"
        PAYMENT_ADVICE = "PAYMENT_ADVICE", "Payment advice"
        CREDIT_NOTE = "CREDIT_NOTE", "Credit note"

    owners = ("sc",)
    is_permanent = True

    number = models.PositiveIntegerField(primary_key=True)
    """One series for all three kinds, with no gaps."""
    kind = models.CharField(max_length=16, choices=Kind)
    sc = participant_field()
    through_date = models.DateField()
    issued_at = models.DateTimeField()
    issue_date = models.DateField()
    due_date = models.DateField()
    total = FixedField()
    issuer = models.JSONField()
    party = models.JSONField()
    """Both parties' details, as they were at issue."""
    reverses = models.OneToOneField("self", models.PROTECT, null=True, related_name="credit_note")
    reason = models.TextField(blank=True)

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.number:06}"


class InvoiceItem(Scoped):
    owners = ("invoice__sc",)
    is_permanent = True

    invoice = models.ForeignKey(Invoice, models.PROTECT, related_name="items")
    statement = models.ForeignKey(Statement, models.PROTECT, related_name="+")
    description = models.CharField(max_length=200)
    amount = FixedField()

    def __str__(self) -> str:
        return self.description


class Payment(Scoped):
    """In the invoice's own direction. A negative one takes back a payment that was entered in error."""

    owners = ("invoice__sc",)
    is_permanent = True

    invoice = models.ForeignKey(Invoice, models.PROTECT, related_name="payments")
    paid_date = models.DateField()
    amount = FixedField()
    reference = models.CharField(max_length=200, blank=True)
    who = models.CharField(max_length=150)

    def __str__(self) -> str:
        return f"Payment on {self.paid_date}"


class BilledPeriod(models.Model):
    """A period for which the scheduler has issued invoices."""

    through_date = models.DateField(primary_key=True)

    def __str__(self) -> str:
        return str(self.through_date)
