"""Statement lines. Each carries the working that made it, so the explanation cannot drift from the amount."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from market.rules.numbers import ZERO, Exact, Ratio, round_half_away, split
from market.rules.terms import ISO


class Charge(StrEnum):
    CAPACITY = "CAPACITY"
    AMENDED_CAPACITY = "AMENDED_CAPACITY"
    BUY_BACK = "BUY_BACK"
    USER_CHARGE = "USER_CHARGE"
    NEUTRALITY = "NEUTRALITY"
    NO_PAY_UNDELIVERED = "NO_PAY_UNDELIVERED"
    NO_PAY_UNAVAILABLE = "NO_PAY_UNAVAILABLE"
    REPLACEMENT_USED = "REPLACEMENT_USED"
    TEST_PENALTY = "TEST_PENALTY"
    REDISTRIBUTION = "REDISTRIBUTION"
    INSTRUCTED_ENERGY = "INSTRUCTED_ENERGY"
    TEST_ENERGY = "TEST_ENERGY"
    UNINSTRUCTED_ENERGY = "UNINSTRUCTED_ENERGY"
    REPA = "REPA"
    ENERGY_OFFSET = "ENERGY_OFFSET"
    VOLTAGE_SUPPORT = "VOLTAGE_SUPPORT"
    VOLTAGE_CHARGE = "VOLTAGE_CHARGE"
    VOLTAGE_CONTRACT = "VOLTAGE_CONTRACT"
    VOLTAGE_CONTRACT_CHARGE = "VOLTAGE_CONTRACT_CHARGE"
    BLACK_START = "BLACK_START"
    BLACK_START_CHARGE = "BLACK_START_CHARGE"
    BLACK_START_CONTRACT = "BLACK_START_CONTRACT"
    BLACK_START_CONTRACT_CHARGE = "BLACK_START_CONTRACT_CHARGE"
    BLACK_START_REPAYMENT = "BLACK_START_REPAYMENT"
    RETEST_COST = "RETEST_COST"
    WECC_PENALTY = "WECC_PENALTY"


Step = tuple[str, str]
"""A name, and its figure with the sum that gave it."""


class Working(NamedTuple):
    """It may hold the SC's own figures and market totals, and nothing else."""

    formula: str
    steps: Sequence[Step] = ()
    table: Sequence[Sequence[str]] = ()
    """A header, then rows."""


@dataclass(frozen=True, slots=True)
class Line:
    """A positive amount is owed by the SC, a negative one to it."""

    hour: int | None
    sc: str
    charge: Charge
    amount: Decimal
    working: Working
    market: str = ""
    service: str = ""
    region: str = ""
    resource: str = ""
    quantity: Exact | None = None
    rate: Exact | None = None


@lru_cache(maxsize=16384, typed=True)
def num(value: Exact) -> str:
    """For reading only: six decimals at most, with an ellipsis where more follow."""
    millionths = Ratio(value) * 10**6
    whole, part = divmod(int(abs(millionths)), 10**6)
    text = f"{'-' if value < 0 else ''}{whole:,}.{part:06}"
    return text.rstrip("0").rstrip(".") if millionths.denominator == 1 else text + "…"


def usd(value: Exact) -> str:
    whole, _, part = num(abs(value)).partition(".")
    return f"{'-' if value < 0 else ''}${whole}.{part:0<2}"


def total_of(lines: Iterable[Line]) -> Decimal:
    return sum((line.amount for line in lines), ZERO)


def cents(value: Exact) -> Decimal:
    return round_half_away(value)


def share_out(
    charge: Charge,
    hour: int | None,
    lines: Iterable[Line],
    what: str,
    weights: Mapping[str, Ratio],
    basis: str,
    region: str = "",
) -> list[Line]:
    """Lines that cancel `lines` exactly. `what` names them, and `basis` names the weights."""
    pot = -total_of(lines)
    if not pot:
        return []
    pot_step = (f"Minus {what}", usd(pot))
    shares = split(pot, weights)
    if not shares:
        return [
            Line(
                hour, ISO, charge, pot, Working(f"All of {usd(pot)}: no SC has any {basis}", [pot_step]), region=region
            )
        ]
    everyone = sum(weights[sc] for sc in shares)
    rate = Ratio(pot) / everyone
    return [
        Line(
            hour,
            sc,
            charge,
            amount,
            Working(
                f"{usd(pot)} × {num(weights[sc])} ÷ {num(everyone)}, with left-over cents to the largest remainders",
                [pot_step, (f"Your {basis}", num(weights[sc])), (f"All SCs' {basis}", num(everyone))],
            ),
            region=region,
            quantity=weights[sc],
            rate=rate,
        )
        for sc, amount in shares.items()
    ]
