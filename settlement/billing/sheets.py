from collections.abc import Sequence

from market.registry.queries import today
from portal.accounts.roles import SETTLEMENTS
from portal.files.columns import Column, Day, Number
from portal.files.reader import Row, Table
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake, Sheet
from settlement.billing import bank
from settlement.billing.models import BankPayment


class BankPayments(Sheet):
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
