"""Invoices without a market behind them, short ways to clear them, and the check that cash is conserved."""

from collections import defaultdict
from datetime import date, timedelta
from decimal import Decimal

from django.utils import timezone

from market.registry.queries import today
from portal.accounts.models import Participant
from settlement.billing import cash, collateral, ledger, periods, queries, standing
from settlement.billing.models import BankPayment, Collateral, Invoice, Payout
from tests.world import get, post, rows, send

TODAY = date(2006, 7, 23)
THROUGH = date(2006, 6, 30)


def issue(number, sc, total, through=THROUGH, day=date(2006, 7, 14)):
    party, _ = Participant.objects.get_or_create(code=sc)
    Invoice.objects.create(
        number=number,
        kind=Invoice.Kind.INVOICE if Decimal(total) > 0 else Invoice.Kind.PAYMENT_ADVICE,
        sc=party,
        through_date=through,
        issued_at=timezone.now(),
        issue_date=day,
        due_date=day + timedelta(30),
        total=Decimal(total),
        issuer={"name": "The ISO", "address": "", "payment": ""},
        party={"code": sc, "name": party.name, "address": "", "email": ""},
    )


def usual_books():
    """ALDER is owed $6,000 on 1 and BIRCH $4,000 on 2. DELTA owes $7,000 on 6, and ZULU $3,000 on 14."""
    for number, sc, total in ((1, "ALDER", -6000), (2, "BIRCH", -4000), (6, "DELTA", 7000), (14, "ZULU", 3000)):
        issue(number, sc, total)


def paid():
    """By invoice, without those on which nothing is paid."""
    return {each.pk: each.paid for each in queries.balances(TODAY) if each.paid}


def still_open():
    return {each.pk: each.open_amount for each in queries.balances(TODAY)}


def bank(*lines, header="amount,reference"):
    return send("settlements", "bank_payments", "\n".join([f"date,{header}", *(f"{TODAY},{each}" for each in lines)]))


def waiting():
    return list(queries.waiting_lines().order_by("pk"))


def act(path, /, **fields):
    return post("settlements", path, **fields)


def pay(number, amount, **fields):
    return act(f"invoices/{number}/pay", paid_date=TODAY, amount=amount, **fields)


def last_payment(number):
    return max(key for (key,) in rows("settlements", "payments", "id", invoice=number))


def verdict():
    """The status of the reconciliation's last row."""
    found = get("auditor", "reconciliation", from_date=THROUGH, to_date=TODAY)["results"]
    return found[-1]["status"] if found else "Balanced"


def cash_faults():
    """Every way in which the bank's lines, the payments, the invoices and the ledgers disagree, in words."""
    day = today(timezone.now())
    return [*_line_faults(), *_invoice_faults(day), *_account_faults(day)]


def _line_faults():
    for line in BankPayment.objects.all():
        parts = list(line.parts.all())
        amounts = [
            part.payment.as_cash(standing.amount_of(part.payment)) if part.payment else part.credit.amount
            for part in parts
        ]
        if bool(parts) != (line.status == BankPayment.Status.MATCHED):
            yield f"{line} is {line.status}, and has {len(parts)} parts."
        if parts and not line.currency and sum(amounts) != line.amount:
            yield f"{line} stands for {amounts}."
        if not line.sightings.filter(receipt__reversal=None).exists():
            yield f"{line} is in no file that stands."


def _invoice_faults(day):
    for each in queries.balances(day):
        if min(each.paid, each.written_off, each.default_share) < 0 or each.paid + each.written_off > abs(each.total):
            yield f"{each} of {each.total} has {each.paid} paid and {each.written_off} written off."
        if each.default_share > abs(each.total):
            yield f"{each} of {each.total} bears {each.default_share}."
        if each.status == "Reversed" and (each.paid or each.written_off or each.default_share):
            yield f"{each} is reversed, and not clear."
    for period in periods.all_periods(day):
        invoices = queries.balances(day, through_date=period.through_date)
        billed = sum(each.total for each in invoices)
        if (
            period.borne_by_iso < 0
            or billed != period.in_hand + period.to_collect - period.still_owed + period.borne_by_iso
        ):
            yield f"{period} does not add up to the {billed} billed."
    for payout in Payout.objects.all():
        if not payout.payments.exists():
            yield f"{payout} has no payments."
    for each in collateral.with_draws(Collateral.objects.all()):
        if not 0 <= each.drawn <= each.amount:
            yield f"{each} is {each.amount}, and {each.drawn} is drawn."


def _account_faults(day):
    owed = defaultdict(Decimal, {sc: -held for sc, held in queries.credits_held().items()})
    yield from (f"The credit of {sc} is {-amount}." for sc, amount in owed.items() if amount > 0)
    for each in queries.balances(day):
        owed[each.sc_id] += each.open_amount if each.total >= 0 else -each.open_amount
    for account in cash.reconciliation(date(1900, 1, 1), date(2199, 1, 1)):
        entries = ledger.entries(account.account)
        views = {
            "invoices": owed[account.account],
            "cash": account.open,
            "ledger": sum(entry.to_billed for entry in entries),
            "position": ledger.position(account.account, day).billed_and_open,
        }
        if len(set(views.values())) > 1:
            yield f"What {account.account} owes differs: {views}."
        yield from (f"Journal {entry.reference} is unbalanced." for entry in entries if sum(entry.debits.values()))
