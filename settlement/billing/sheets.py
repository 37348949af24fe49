from collections.abc import Sequence

from market.registry.queries import today
from market.rules.numbers import ZERO
from portal.accounts.roles import SETTLEMENTS
from portal.files.columns import Column, Day, Number
from portal.files.reader import Row, Table
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Effect, Intake, Sheet
from portal.wording import counted, money
from settlement.billing import bank, operations
from settlement.billing.models import BankPayment


class BankPayments(Sheet[BankPayment]):
    """Every column is in the key, so a line that an earlier file brought is passed over, and never paid twice."""

    name = "bank_payments"
    title = "Bank payments"
    case_order = None
    resettles = False
    model = BankPayment
    roles = SETTLEMENTS
    key = ("paid_date", "amount", "reference", "bank_id")
    scope = ("paid_date",)
    ignored = ("invoice", "note")
    is_editable = False
    columns = (
        Day("paid_date", aliases=("date", "value_date", "booking_date")),
        Number(
            "amount", "Positive if the ISO received it, negative if it paid.", unit="$", least=-(10**12), most=10**12
        ),
        Column("reference", "It should quote the invoice's number.", aliases=("description", "memo")),
        Column("bank_id", "The bank's own number, which tells two equal lines apart.", "", aliases=("transaction_id",)),
    )

    def check(self, intake: Intake, table: Table) -> None:
        day = today(intake.actor.now)
        for row in table.rows:
            if not row.amount:
                table.refuse(row, "amount", "must not be 0")
            if row.paid_date > day:
                table.refuse(row, "paid_date", "is in the future")
        new = self.compare(table.sound_rows()).added
        for row, found in zip(new, bank.matches(new, day), strict=True):
            if isinstance(found, str):
                table.warn(row, "reference", f"it waits to be matched by hand, because {found}")

    def store(self, intake: Intake, receipt: Submission, rows: Sequence[Row], changes: Changes) -> None:
        lines = [BankPayment(receipt=receipt, **self.field_values(row)) for row in changes.added]
        bank.match_by_reference(intake.actor, BankPayment.objects.bulk_create(lines))

    def outcome(self, intake: Intake, receipt: Submission, changes: Changes) -> Effect:
        if changes.removed:
            return Effect(
                [f"{counted(len(changes.removed), 'line')} taken away, with any payments recorded from them."]
            )
        lines = BankPayment.objects.filter(receipt=receipt)
        matched = list(lines.filter(status=BankPayment.Status.MATCHED).values_list("amount", flat=True))
        waiting = len(changes.added) - len(matched)
        received = sum((amount for amount in matched if amount > 0), ZERO)
        paid_out = sum((-amount for amount in matched if amount < 0), ZERO)
        sentences = [
            f"{counted(len(matched), 'line')} matched: {money(received)} received, {money(paid_out)} paid out."
        ]
        if waiting:
            sentences.append(f"{counted(waiting, 'line')} to match by hand.")
        if changes.unchanged:
            sentences.append(f"{counted(changes.unchanged, 'line')} already uploaded, and passed over.")
        return Effect(sentences, figures={"matched": len(matched), "waiting": waiting}, falls_short=bool(waiting))

    def preview(self, intake: Intake, receipt: Submission, changes: Changes) -> Effect:
        return self.outcome(intake, receipt, changes)

    def revert(self, intake: Intake, receipt: Submission, added: Sequence[BankPayment]) -> None:
        for line in added:
            if line.payment:
                operations.take_back(intake.actor, line.payment, intake.reason)
        self.delete_unused(added)
