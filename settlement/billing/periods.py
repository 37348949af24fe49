"""A billing period's money: what was collected for it, what was paid out, and who is owed the rest."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

from market.rules.numbers import ZERO, split
from portal.intake.sheets import grouped_by
from settlement.billing import queries, wash_trades
from settlement.billing.models import Invoice


class Period(NamedTuple):
    through_date: date
    collected: Decimal
    to_collect: Decimal
    paid_out: Decimal
    still_owed: Decimal
    """To its creditors."""
    borne_by_creditors: Decimal
    borne_by_iso: Decimal

    @property
    def in_hand(self) -> Decimal:
        """It is negative where the ISO has paid out more than it collected."""
        return self.collected - self.paid_out

    @property
    def payable(self) -> Decimal:
        return max(ZERO, min(self.in_hand, self.still_owed))


def _period(through: date, invoices: Sequence[queries.Balanced]) -> Period:
    debts = [each for each in invoices if each.kind == Invoice.Kind.INVOICE]
    advices = [each for each in invoices if each.kind == Invoice.Kind.PAYMENT_ADVICE]
    shared = sum((each.default_share for each in advices), ZERO)
    to_repay = sum((-each.open_amount for each in advices if each.open_amount < 0), ZERO)
    return Period(
        through_date=through,
        collected=sum((each.paid for each in debts), ZERO),
        to_collect=sum((each.open_amount for each in debts), to_repay),
        paid_out=sum((each.paid for each in advices), ZERO),
        still_owed=sum((each.open_amount for each in advices if each.open_amount > 0), ZERO),
        borne_by_creditors=shared,
        borne_by_iso=sum((each.written_off for each in debts), ZERO) - shared,
    )


def all_periods(today: date) -> list[Period]:
    """The oldest first."""
    groups = grouped_by(queries.balances(today), attrgetter("through_date"))
    return [_period(through, groups[through]) for through in sorted(groups)]


def period_of(through: date, today: date) -> Period:
    return _period(through, list(queries.balances(today, through_date=through)))


def split_by_invoice(amount: Decimal, claims: Mapping[int, Decimal]) -> dict[int, Decimal]:
    """Share the amount by the claims, as far as they reach. Every number is in the result."""
    weights = {f"{number:09}": claim for number, claim in claims.items()}
    parts = split(min(amount, sum(claims.values(), ZERO)), weights)
    return {number: parts.get(f"{number:09}", ZERO) for number in claims}


class Claim(NamedTuple):
    advice: queries.Balanced
    paid_last: Decimal
    """The part of what it is owed that it was credited for trades with an SC that has not paid."""
    part: Decimal


def claims(through: date, amount: Decimal, today: date) -> list[Claim]:
    """How a payout of this amount is split among the period's creditors."""
    advices = queries.balances(today, through_date=through, kind=Invoice.Kind.PAYMENT_ADVICE)
    advices = list(advices.filter(open_amount__gt=ZERO))
    credited = wash_trades.credited(advices, _debtors(through, today))
    last = {each.pk: min(each.open_amount, credited[each.pk]) for each in advices}
    first_parts = split_by_invoice(amount, {each.pk: each.open_amount - last[each.pk] for each in advices})
    last_parts = split_by_invoice(amount - sum(first_parts.values()), last)
    return [Claim(each, last[each.pk], first_parts[each.pk] + last_parts[each.pk]) for each in advices]


def _debtors(through: date, today: date) -> set[str]:
    """Those who still owe for this period or an earlier one, or were let off a debt of this one."""
    debts = queries.balances(today, through_date__lte=through, kind=Invoice.Kind.INVOICE)
    unpaid = debts.filter(open_amount__gt=ZERO) | debts.filter(through_date=through, written_off__gt=ZERO)
    return set(unpaid.values_list("sc", flat=True))
