"""What banks call their columns, and what the words in those columns mean."""

import re

from portal.files.columns import squashed

POSTED = "posted"
PENDING = "pending"
RETURNED = "returned"

HEADERS = {
    "paid_date": "paid date, date, booking date, posting date, post date, posted date, date posted, posted, booked, "
    "book date, entry date, completed date, settlement date, effective date, value date, transaction date, "
    "trans date, txn date, payment date, as of date, as of",
    "amount": "amount, transaction amount, txn amount, payment amount, net amount, net, value, sum",
    "debit": "debit, debits, debit amount, amount debit, dr, withdrawal, withdrawals, withdrawal amount, money out, "
    "paid out, out, outflow, payments, withdrawals debits, debited",
    "credit": "credit, credits, credit amount, amount credit, cr, deposit, deposits, deposit amount, money in, "
    "paid in, in, inflow, receipts, deposits credits, credited",
    "direction": "direction, indicator, debit credit, credit debit, debit or credit, credit or debit, dr cr, cr dr, "
    "d c, c d, credit debit indicator, debit credit indicator, cr dr indicator, dr cr indicator, cdt dbt ind, sign, "
    "in out",
    "status": "bank status, status, transaction status, payment status, posting status, booking status, state, sts",
    "currency": "currency, ccy, cur, curr, currency code, account currency, transaction currency",
    "bank_id": "bank id, transaction id, txn id, trans id, fitid, bank reference, bank ref, bank reference number, "
    "acct svcr ref, transaction number, transaction no, trace number, entry reference, unique id",
}
"""Each meaning's headers, the best first."""

_TEXT_HEADER = re.compile(
    r"ref(erence)?(no|number|\d)?$|descr|memo|narrat|detail|particular|remit|payee|payer|name$|counterparty$|text|"
    r"purpose|message|remark|comment|addenda|information|invoiceno|invoicenumber|notes$"
)
_HARMLESS_HEADER = re.compile(
    r"bal(ance)?$|^balance|date$|^account|^che(ck|que)|type$|^(id|invoice|ownamount|pays|note|receipt|sc)$"
)
_OF_OUR_ACCOUNT = re.compile(r"(account|bank)(name|description)")

_STATUSES = {
    POSTED: "posted, booked, book, cleared, complete, completed, settled, processed, executed, paid, received, sent, "
    "success, successful, succeeded, reconciled, confirmed, final, ok, waiting, matched, set aside",
    PENDING: "pending, pdng, processing, in process, in progress, hold, on hold, held, scheduled, authorised, "
    "authorized, uncleared, unposted, not posted, not booked, memo posted, provisional, info, futr",
    RETURNED: "returned, return, declined, rejected, rjct, refused, denied, failed, cancelled, canceled, reversed, "
    "reverted, recalled, void, voided, bounced, dishonoured, dishonored, unpaid, nsf",
}
_STATUS_OF = {squashed(word): status for status, words in _STATUSES.items() for word in words.split(",")}
_OUT = {"d", "dr", "db", "dbit", "debit", "debits", "debited", "withdrawal", "out", "outgoing", "-"}
_IN = {"c", "cr", "crdt", "credit", "credits", "credited", "deposit", "dslip", "in", "incoming", "+"}

SUMMARY = re.compile(
    r"\W*((opening|closing|beginning|ending|starting|previous|new|final|available|ledger|current|daily|account) )*"
    r"(balance|ledger|(brought|carried) forward|"
    r"(sub ?)?totals?( (of )?(debits?|credits?|deposits?|withdrawals?|amounts?))?)"
    r"( (brought|carried) forward| forward| [bc]/?f(wd)?)?( (as of|as at|at|on|for)\b.*|[\W\d]*)",
    re.IGNORECASE,
)
"""The whole text of a row that is no movement of money."""


def is_text_header(header: str) -> bool:
    return bool(_TEXT_HEADER.search(squashed(header))) and not _OF_OUR_ACCOUNT.fullmatch(squashed(header))


def is_harmless_header(header: str) -> bool:
    """Whether a column that is not read needs no warning."""
    return bool(_HARMLESS_HEADER.search(squashed(header)))


def status_of(text: str) -> str:
    """POSTED, PENDING or RETURNED, or nothing if the word is not known. "Returned (R01)" counts as "Returned"."""
    if status := _STATUS_OF.get(squashed(text)):
        return status
    first = _STATUS_OF.get(squashed(re.split(r"[\W_]", text)[0]), "")
    return "" if first == POSTED else first


def sign_of(text: str) -> int:
    """1 for money received and -1 for money paid out, as in "CR" or "ACH debit"; otherwise 0."""
    words = {text.lower(), *(word for word in re.split(r"[\W_]+", text.lower()) if len(word) > 1)}
    return bool(words & _IN) - bool(words & _OUT)


def is_only_a_sign(text: str) -> bool:
    return text.lower() in _IN | _OUT
