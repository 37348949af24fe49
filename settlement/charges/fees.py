"""Amounts that staff enter, each with the opposite amount to the ISO (§8.10N.2, §8.10.2.5)."""

from collections.abc import Iterator

from market.rules.terms import ISO
from settlement.charges.glossary import ENTERED_AS_A_FEE, Charge
from settlement.charges.lines import Line, Working, usd
from settlement.charges.work import DayWork

FEES = tuple(charge for charge in Charge if charge.entry.calculation == ENTERED_AS_A_FEE)
"""The charges that a row of `fees` may name."""


def fee_lines(work: DayWork) -> Iterator[Line]:
    for fee in work.day.fees:
        charge = Charge(fee.charge)
        steps = [("Reference", fee.reference)]
        as_entered = Working(f"{usd(fee.amount)}, as entered", steps)
        opposite = Working(f"-({usd(fee.amount)} charged to {fee.sc})", steps)
        yield Line(hour=None, sc=fee.sc, charge=charge, amount=fee.amount, working=as_entered)
        yield Line(hour=None, sc=ISO, charge=charge, amount=-fee.amount, working=opposite)
