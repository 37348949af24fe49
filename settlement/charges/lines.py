"""Statement lines. Each carries the working that made it, so the explanation cannot drift from the amount."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache, partial
from typing import NamedTuple

from market.rules.numbers import ZERO, Exact, Ratio, round_half_away, split
from market.rules.terms import ISO
from settlement.charges.glossary import Charge

Step = tuple[str, str]
"""A name, and its figure with the sum that gave it."""


class Working(NamedTuple):
    """How a line's amount came about. It may hold the SC's own figures and market totals, and nothing else."""

    formula: str
    steps: Sequence[Step] = ()
    table: Sequence[Sequence[str]] = ()
    """The first row is the header."""


UNEXPLAINED = Working("")
"""Stands for the working where only the amounts are wanted, as in a replay."""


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
    """Write a figure for reading, with six decimals at most and an ellipsis where more follow."""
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
    service: str = "",
) -> list[Line]:
    """Return lines that cancel `lines` exactly. `what` names those lines, and `basis` names the weights.

    Only weights above 0 count, so no SC's share can be more than the whole.
    """
    pot = -total_of(lines)
    if not pot:
        return []
    line = partial(Line, hour=hour, charge=charge, region=region, service=service)
    pot_text = usd(pot)
    pot_step = (f"Minus {what}", pot_text)
    shares = split(pot, weights)
    if not shares:
        return [line(sc=ISO, amount=pot, working=Working(f"All of {pot_text}: no SC has any {basis}", [pot_step]))]
    all_weights = sum(weights[sc] for sc in shares)
    all_weights_text = num(all_weights)
    rate = Ratio(pot) / all_weights

    def working(weight: str) -> Working:
        return Working(
            f"{pot_text} × {weight} ÷ {all_weights_text}, with left-over cents to the largest remainders",
            [pot_step, (f"Your {basis}", weight), (f"All SCs' {basis}", all_weights_text)],
        )

    return [
        line(sc=sc, amount=amount, working=working(num(weights[sc])), quantity=weights[sc], rate=rate)
        for sc, amount in shares.items()
    ]
