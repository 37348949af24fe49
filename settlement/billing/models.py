from django.db import models

from portal.accounts.models import participant_field
from portal.db.fields import FixedField
from portal.db.scoping import Scoped
from portal.intake.models import Submission
from settlement.statements.models import Statement


class Invoice(Scoped):
    """A bill for final statements. A positive total is owed by the participant."""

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
    """Money paid in the invoice's own direction. A negative one takes back a payment that was entered in error."""

    owners = ("invoice__sc",)
    is_permanent = True

    invoice = models.ForeignKey(Invoice, models.PROTECT, related_name="payments")
    paid_date = models.DateField()
    amount = FixedField()
    reference = models.CharField(max_length=200, blank=True)
    who = models.CharField(max_length=150)
    reverses = models.OneToOneField("self", models.PROTECT, null=True, related_name="reversal")

    def __str__(self) -> str:
        return f"Payment on {self.paid_date}"


class WriteOff(Scoped):
    """A part of an invoice that the ISO no longer expects to be paid. A negative one takes a write-off back."""

    owners = ("invoice__sc",)
    is_permanent = True

    invoice = models.ForeignKey(Invoice, models.PROTECT, related_name="write_offs")
    date = models.DateField()
    amount = FixedField()
    reason = models.TextField()
    who = models.CharField(max_length=150)

    def __str__(self) -> str:
        return f"Write-off on {self.date}"


class BankPayment(Scoped):
    """A line of the ISO's bank statement. A positive amount was received, a negative one paid out."""

    class Status(models.TextChoices):
        WAITING = "WAITING", "Waiting"
        MATCHED = "MATCHED", "Matched"
        SET_ASIDE = "SET_ASIDE", "Set aside"

    receipt = models.ForeignKey(Submission, models.PROTECT, related_name="+")
    paid_date = models.DateField(db_index=True)
    amount = FixedField()
    reference = models.CharField(max_length=200)
    bank_id = models.CharField(max_length=200, blank=True)
    status = models.CharField(max_length=9, choices=Status, default=Status.WAITING)
    payment = models.OneToOneField(Payment, models.PROTECT, null=True, related_name="+")
    note = models.TextField(blank=True)
    """Why it is not matched."""

    def __str__(self) -> str:
        return f"Bank payment of {self.paid_date}"


class BilledPeriod(models.Model):
    """A period for which the scheduler has issued invoices."""

    through_date = models.DateField(primary_key=True)

    def __str__(self) -> str:
        return str(self.through_date)
