from decimal import Decimal

from django.db import models

from portal.accounts.models import Participant, participant_field
from portal.db.fields import FixedField
from portal.db.scoping import Scoped
from portal.intake.models import Submission
from portal.wording import money, number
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
    """Invoices with the same one make up a billing period."""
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


class Payout(Scoped):
    """One run that pays a billing period's creditors. Its payments hold the amounts."""

    is_permanent = True

    through_date = models.DateField()
    paid_date = models.DateField()
    at = models.DateTimeField()
    who = models.CharField(max_length=150)
    reason = models.TextField(blank=True)

    def __str__(self) -> str:
        return f"Payout {self.pk}"


class Collateral(Scoped):
    """Security that an SC has posted, such as a deposit or a letter of credit."""

    owners = ("sc",)

    sc = participant_field()
    reference = models.CharField(max_length=64)
    amount = FixedField()
    valid_from = models.DateField()
    valid_to = models.DateField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["sc", "reference"], name="one_collateral_a_reference")]

    def __str__(self) -> str:
        return f"Collateral {self.reference} of {self.sc_id}"


class BankAccount(Scoped):
    """Where a participant is paid. The ISO's own is the account that pays."""

    owners = ("sc",)

    sc = models.OneToOneField(Participant, models.PROTECT, related_name="+")
    holder = models.CharField(max_length=70)
    account = models.CharField(max_length=34)
    bank = models.CharField(max_length=11, blank=True)

    def __str__(self) -> str:
        return f"Bank account of {self.sc_id}"


class Payment(Scoped):
    """Money paid in the invoice's own direction. A negative one takes a payment back, or was returned by the bank."""

    class Source(models.TextChoices):
        TRANSFER = "TRANSFER", "Transfer"
        PAYOUT = "PAYOUT", "Payout"
        COLLATERAL = "COLLATERAL", "Collateral"
        CREDIT = "CREDIT", "Credit"

    owners = ("invoice__sc",)
    is_permanent = True

    invoice = models.ForeignKey(Invoice, models.PROTECT, related_name="payments")
    paid_date = models.DateField()
    amount = FixedField()
    reference = models.CharField(max_length=200, blank=True)
    who = models.CharField(max_length=150)
    reverses = models.OneToOneField("self", models.PROTECT, null=True, related_name="reversal")
    source = models.CharField(max_length=10, choices=Source, default=Source.TRANSFER)
    payout = models.ForeignKey(Payout, models.PROTECT, null=True, related_name="payments")
    collateral = models.ForeignKey(Collateral, models.PROTECT, null=True, related_name="draws")
    reason = models.TextField(blank=True)
    """Why it was paid beyond what was collected, or is no repeat of another. Only staff see it."""

    def __str__(self) -> str:
        return f"Payment on {self.paid_date}"

    def as_cash(self, amount: Decimal) -> Decimal:
        """An amount of this payment as the bank shows it: positive if the ISO received it."""
        return amount if self.invoice.kind == Invoice.Kind.INVOICE else -amount


class Credit(Scoped):
    """An SC's money that the ISO holds against no invoice. A refund is negative; a use of it is a `Payment`."""

    owners = ("sc",)
    is_permanent = True

    sc = participant_field()
    date = models.DateField()
    amount = FixedField()
    is_refund = models.BooleanField()
    """What takes a refund back has this too."""
    description = models.CharField(max_length=200)
    who = models.CharField(max_length=150)

    def __str__(self) -> str:
        return f"Credit of {self.date}"


class WriteOff(Scoped):
    """A part of an invoice that the ISO no longer expects to be paid. A negative one takes a write-off back."""

    owners = ("invoice__sc",)
    is_permanent = True

    invoice = models.ForeignKey(Invoice, models.PROTECT, related_name="write_offs")
    date = models.DateField()
    amount = FixedField()
    reason = models.TextField()
    who = models.CharField(max_length=150)
    recovery = models.OneToOneField(Payment, models.PROTECT, null=True, related_name="+")
    """The payment for whose sake the write-off is taken back."""

    def __str__(self) -> str:
        return f"Write-off on {self.date}"


class DefaultShare(Scoped):
    """A creditor's part of a write-off; negative if it goes back to it. The ISO bears what no creditor does."""

    owners = ("advice__sc",)
    is_permanent = True

    write_off = models.ForeignKey(WriteOff, models.PROTECT, related_name="shares")
    advice = models.ForeignKey(Invoice, models.PROTECT, related_name="default_shares")
    amount = FixedField()
    for_trades = FixedField()
    """The part of the amount that it bears first, for its trades with the debtor."""

    def __str__(self) -> str:
        return f"{'Default' if self.amount > 0 else 'Recovery'} notice D{self.pk}"


class BankPayment(Scoped):
    """A line of the ISO's bank statement. A positive amount was received, a negative one paid out."""

    class Status(models.TextChoices):
        WAITING = "WAITING", "Waiting"
        MATCHED = "MATCHED", "Matched"
        SET_ASIDE = "SET_ASIDE", "Set aside"

    receipt = models.ForeignKey(Submission, models.PROTECT, related_name="+")
    paid_date = models.DateField(db_index=True)
    amount = FixedField()
    reference = models.TextField(blank=True)
    bank_id = models.CharField(max_length=200, blank=True)
    currency = models.CharField(max_length=20, blank=True)
    """It is empty for the market's own."""
    status = models.CharField(max_length=9, choices=Status, default=Status.WAITING)
    payment = models.OneToOneField(Payment, models.PROTECT, null=True, related_name="+")
    """The first payment of its `parts`."""
    note = models.TextField(blank=True)
    """Why it is not matched."""

    def __str__(self) -> str:
        return f"Bank line of {self.paid_date}, {self.size} {'received' if self.amount > 0 else 'paid out'}"

    @property
    def size(self) -> str:
        return f"{number(abs(self.amount))} {self.currency}" if self.currency else money(abs(self.amount))


class BankPart(Scoped):
    """What a matched line stands for: a payment, or a credit. A line's parts add up to it."""

    line = models.ForeignKey(BankPayment, models.PROTECT, related_name="parts")
    payment = models.OneToOneField(Payment, models.PROTECT, null=True, related_name="bank_part")
    credit = models.OneToOneField(Credit, models.PROTECT, null=True, related_name="+")
    was_recorded = models.BooleanField(default=False)
    """Whether the payment was there before the line, so that it also stays without it."""

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=models.Q(payment=None) ^ models.Q(credit=None), name="a_part_is_a_payment_or_a_credit"
            )
        ]

    def __str__(self) -> str:
        return f"Part of bank line {self.line_id}"


class Sighting(Scoped):
    """A receipt's file held this line. Files overlap, so a line stands while any of its sightings does."""

    receipt = models.ForeignKey(Submission, models.PROTECT, related_name="+")
    line = models.ForeignKey(BankPayment, models.PROTECT, null=True, related_name="sightings")
    """It is empty once the receipt is reverted."""
    withdrawn_by = models.ForeignKey(Submission, models.PROTECT, null=True, related_name="+")
    cells = models.JSONField(default=dict)
    """The line as text and its `decision`, from when it was withdrawn, for bringing it back."""

    def __str__(self) -> str:
        return f"Line of receipt {self.receipt_id}"


class CreditWarning(Scoped):
    """The mark that an SC's exposure stands above, and that it has been told of."""

    sc = models.OneToOneField(Participant, models.CASCADE, primary_key=True, related_name="+")
    percent = models.PositiveSmallIntegerField()

    def __str__(self) -> str:
        return f"{self.sc_id} is above {self.percent}%"


class BilledPeriod(models.Model):
    """A period for which the scheduler has issued invoices."""

    through_date = models.DateField(primary_key=True)

    def __str__(self) -> str:
        return str(self.through_date)
