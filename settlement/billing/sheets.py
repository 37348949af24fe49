from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from stdnum import bic, iban
from stdnum.us import rtn

from market.registry.queries import today
from market.rules.numbers import ZERO
from market.rules.terms import ISO
from portal.accounts.actors import Actor
from portal.accounts.models import Participant
from portal.accounts.notices import notify
from portal.accounts.queries import participant_options
from portal.accounts.roles import SETTLEMENTS
from portal.db.locks import lock
from portal.files.columns import Column, Day, Layout, Number
from portal.files.conventions import BadCell, Conventions
from portal.files.form_columns import Lookup
from portal.files.reader import Row, Table, read_records
from portal.intake.edits import edits_of
from portal.intake.models import Edits, Submission
from portal.intake.sheets import Changes, Effect, Intake, Sheet, Undoing
from portal.links import list_url
from portal.refusals import quoted
from portal.wording import counted, money
from settlement.billing import bank, bank_lines, collateral, currency
from settlement.billing.bank_files import reading
from settlement.billing.models import BankAccount, BankPayment, Collateral, Sighting


@dataclass(frozen=True)
class _Currency(Column):
    def parse(self, text: str, conventions: Conventions) -> str:
        return currency.foreign(super().parse(text, conventions))


class BankPayments(Sheet[BankPayment]):
    """It has no key, because two equal lines of a file are two payments. `bank_lines` knows those seen before."""

    name = "bank_payments"
    title = "Bank payments"
    case_order = None
    resettles = False
    model = BankPayment
    roles = SETTLEMENTS
    ignored = ("invoice", "own_amount", "pays", "note")
    only_read = ("bank_status",)
    is_editable = False
    columns = (
        Day("paid_date", aliases=("date", "value_date", "booking_date")),
        Number(
            "amount", "Positive if the ISO received it, negative if it paid.", unit="$", least=-(10**12), most=10**12
        ),
        Column(
            "reference", "It should quote the invoice's number.", "", aliases=("description", "memo"), length=20_000
        ),
        Column("bank_id", "The bank's own number, by which a line is known again.", "", aliases=("transaction_id",)),
        _Currency("currency", "Only if it is not the market's own.", "", length=20),
        Column("bank_status", default=""),
    )

    @cached_property
    def layout(self) -> Layout:
        return replace(super().layout, to_grids=reading.plain_grids, suffixes=reading.SUFFIXES)

    def check(self, intake: Intake, table: Table) -> None:
        day = today(intake.actor.now)
        found = bank_lines.sort(table.rows)
        for row, cause in found.passed_over:
            table.warn(row, "amount", cause)
        for row in found.new:
            if not row.amount:
                table.refuse(row, "amount", "must not be 0")
            if row.paid_date > day:
                table.refuse(row, "paid_date", "is in the future")
        judged = [row for row in found.new if row.doubt or not hasattr(row, "decision")]
        verdicts = bank.matches([row for row in judged if not row.doubt], day)
        for row in judged:
            if isinstance(verdict := row.doubt or next(verdicts), str):
                table.warn(row, "reference", f"it waits to be matched by hand, because {verdict}")

    def compare(self, rows: Sequence[Row]) -> Changes:
        found = bank_lines.sort(rows)
        return Changes(added=found.new, unchanged=len(found.known))

    def store(self, intake: Intake, receipt: Submission, rows: Sequence[Row], changes: Changes) -> None:
        if intake.reverts:
            bank_lines.withdraw(intake.actor, intake.reverts, receipt, intake.reason)
        found = bank_lines.sort(rows)
        bank_lines.keep(intake.actor, receipt, found)
        changes.added = found.new

    def describe(self, row: object) -> str:
        return bank_lines.described(row)  # type: ignore[arg-type]

    def summary(self, row: Row) -> str:
        return str(getattr(row, "pays", "") or "Any payment that it brought is taken back.")

    def outcome(self, intake: Intake, receipt: Submission, changes: Changes) -> Effect:
        if changes.removed:
            return Effect(
                [f"{counted(len(changes.removed), 'line')} taken away, with any payments recorded from them."]
            )
        lines = BankPayment.objects.filter(receipt=receipt)
        matched = list(lines.filter(status=BankPayment.Status.MATCHED).values_list("amount", flat=True))
        waiting = lines.filter(status=BankPayment.Status.WAITING).count()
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
        rows = [(self.describe(row), row.pays) for row in changes.added]
        return replace(self.outcome(intake, receipt, changes), header=("Line", "What it pays"), rows=rows)

    def undoing(self, receipt: Submission) -> Undoing:
        lines = list(bank_lines.sighted_by(receipt))
        withdrawn = list(Sighting.objects.filter(withdrawn_by=receipt).order_by("pk").values_list("cells", flat=True))
        decided = [cells.pop("decision") for cells in withdrawn]
        restored = read_records(withdrawn, "", self.layout).rows
        for row, decision in zip(restored, decided, strict=True):
            vars(row).update(decision=decision, gone_with=receipt.pk)
        if Edits.objects.filter(receipt=receipt).exists():  # Release 1.1.1 kept there what a reversal took away.
            restored, _ = edits_of(receipt, self.layout)
        own = [line for line in lines if not line.is_shared]
        return Undoing(restored=restored, removed=own, waiting=len(lines) - len(own))

    def revert(self, intake: Intake, receipt: Submission, added: Sequence[BankPayment]) -> None:
        """`store` has taken them away."""


@BankPayments.built_on
def _lines_that_stay(actor: Actor, receipt: Submission, changes: Changes) -> Iterator[str]:
    if staying := Sighting.objects.filter(receipt=receipt).count() - len(changes.removed):
        yield f"Another file holds {counted(staying, 'line')} of it too. What that paid stays."
    for later in Edits.objects.filter(receipt__sheet=receipt.sheet, receipt__gt=receipt, receipt__reversal=None):
        if changes.removed and later.receipt.rows > len(later.after):
            yield (
                f"{later.receipt} repeated lines of earlier files, and is from before the portal noted which. "
                "Upload its file again afterwards, so that none of its payments is lost."
            )


def _refuse_strangers(table: Table, known: set[str]) -> None:
    for row in table.rows:
        if row.sc not in known:
            table.refuse(row, "sc", f"{quoted(row.sc)} is not a participant")


class Collaterals(Sheet[Collateral]):
    name = "collateral"
    title = "Collateral"
    case_order = None
    resettles = False
    model = Collateral
    roles = SETTLEMENTS
    key = ("sc", "reference")
    scope = ("sc",)
    ignored = ("drawn", "left")
    columns = (
        Lookup("sc", options=participant_options),
        Column("reference", "Such as the number of the letter of credit.", length=64),
        Number("amount", "As it was posted, before any draw.", unit="$", most=10**12),
        Day("valid_from"),
        Day("valid_to", "Its last day. To release it, give one.", None),
    )

    def check(self, intake: Intake, table: Table) -> None:
        lock("invoices")
        _refuse_strangers(table, set(Participant.objects.exclude(pk=ISO).values_list("pk", flat=True)))
        stored = collateral.with_draws(self.existing(table.rows))
        drawn = {(sc, reference): amount for sc, reference, amount in stored.values_list("sc", "reference", "drawn")}
        for row in table.rows:
            if row.valid_to and row.valid_to < row.valid_from:
                table.refuse(row, "valid_to", "is before its first day")
            if row.amount < (least := drawn.get(self.key_of(row), ZERO)):
                table.refuse(row, "amount", f"is less than the {money(least)} that has been drawn on it")

    def follow_up(self, intake: Intake, receipt: Submission, changes: Changes) -> None:
        for row in (*changes.added, *(row for _, row in changes.changed)):
            until = f" to {row.valid_to}" if row.valid_to else ""
            body = f"It is {money(row.amount)}, from {row.valid_from}{until}."
            notify(intake.actor, row.sc, f"Your collateral {row.reference} is recorded", body, list_url("ledger"))

    def revert(self, intake: Intake, receipt: Submission, added: Sequence[Collateral]) -> None:
        self.delete_unused(added)


@dataclass(frozen=True)
class _Account(Column):
    def parse(self, text: str, conventions: Conventions) -> str:
        account = iban.compact(super().parse(text, conventions))
        if not (account.isascii() and account.isalnum() and len(account) <= 34):
            raise BadCell("must be at most 34 letters and digits")
        if account[:2].isalpha() and account[2:4].isdigit() and not iban.is_valid(account):
            raise BadCell(f"{quoted(text)} is not a valid IBAN; check it for a slip")
        return str(account)


@dataclass(frozen=True)
class _Bank(Column):
    def parse(self, text: str, conventions: Conventions) -> str:
        code = bic.compact(super().parse(text, conventions))
        if not (bic.is_valid(code) or rtn.is_valid(code)):
            raise BadCell(f"{quoted(text)} is not a valid BIC or nine-digit routing number; check it for a slip")
        return str(code)


def _account_holders(user: object) -> list[tuple[str, str]]:
    return [(ISO, "The ISO's own account"), *participant_options(user)]  # type: ignore[arg-type]


class BankAccounts(Sheet[BankAccount]):
    name = "bank_accounts"
    title = "Bank accounts"
    case_order = None
    resettles = False
    model = BankAccount
    roles = SETTLEMENTS
    key = ("sc",)
    columns = (
        Lookup("sc", options=_account_holders),
        Column("holder", "The name on the account.", length=70),
        _Account("account", "An IBAN, or an account number."),
        _Bank("bank", "A BIC or a routing number. An IBAN needs none.", ""),
    )

    def check(self, intake: Intake, table: Table) -> None:
        _refuse_strangers(table, {ISO, *Participant.objects.values_list("pk", flat=True)})
        for row in table.rows:
            if not (row.bank or iban.is_valid(row.account)):
                table.refuse(row, "bank", "is needed, because the account is not an IBAN")

    def store(self, intake: Intake, receipt: Submission, rows: Sequence[Row], changes: Changes) -> None:
        if any(row.sc == ISO for row in rows):  # It exists only once something has concerned it.
            Participant.objects.get_or_create(pk=ISO, defaults={"kind": Participant.Kind.ISO})
        super().store(intake, receipt, rows, changes)

    def follow_up(self, intake: Intake, receipt: Submission, changes: Changes) -> None:
        """A changed account is how payments are diverted, so its owner always hears of it."""
        for row in (*changes.added, *(row for _, row in changes.changed)):
            if row.sc != ISO:
                account = f"the account of {row.holder} that ends in {row.account[-4:]}"
                body = f"Payouts go to {account}. If that is wrong, tell the ISO at once."
                notify(intake.actor, row.sc, "Your bank account is recorded", body, list_url("bank-accounts"))

    def revert(self, intake: Intake, receipt: Submission, added: Sequence[BankAccount]) -> None:
        self.delete_unused(added)
