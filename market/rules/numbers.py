"""Exact rounding and splitting. Both MW and money move in steps of 0.01."""

from collections.abc import Mapping
from decimal import Decimal
from math import lcm
from typing import TypeAlias

from gmpy2 import mpq as Ratio  # An exact fraction, many times faster than the standard one.

Exact: TypeAlias = Decimal | Ratio | int

ZERO = Decimal("0.00")
STEP = Decimal("0.01")


def ratio_of(value: Exact) -> Ratio:
    """For loops: `Ratio(value)` takes several times as long with a `Decimal`."""
    return Ratio(*value.as_integer_ratio())


def from_steps(steps: int) -> Decimal:
    return STEP * steps


def to_steps(value: Exact) -> int:
    """The number of whole steps in `value`, rounded down."""
    numerator, denominator = value.as_integer_ratio()
    return int(numerator * 100 // denominator)


def round_down(value: Exact) -> Decimal:
    return from_steps(to_steps(value))


def round_up(value: Exact) -> Decimal:
    return from_steps(-to_steps(-value))


def round_half_away(value: Exact, places: int = 2) -> Decimal:
    numerator, denominator = value.as_integer_ratio()
    size = (2 * abs(numerator) * 10**places + denominator) // (2 * denominator)
    return Decimal(int(size if numerator >= 0 else -size)).scaleb(-places)


def split_steps(total: int, weights: Mapping[str, Exact]) -> dict[str, int]:
    """Share `total` by the positive weights: largest remainders first, ties to the first code.

    The result is empty when no weight is positive.
    """
    ratios = {code: weight.as_integer_ratio() for code, weight in weights.items() if weight > 0}
    if not ratios:
        return {}
    scale = lcm(*(denominator for _, denominator in ratios.values()))
    whole = {code: numerator * (scale // denominator) for code, (numerator, denominator) in ratios.items()}
    shares = split_whole(abs(total), whole)
    sign = 1 if total >= 0 else -1
    return {code: sign * int(shares[code]) for code in sorted(shares)}


def split_whole(total: int, weights: Mapping[str, int]) -> dict[str, int]:
    """The same split, for a total that is not negative and whole weights that are all positive."""
    weight_total = sum(weights.values())
    shares = {}
    remainders = []
    for code, weight in weights.items():
        shares[code], remainder = divmod(total * weight, weight_total)
        remainders.append((-remainder, code))
    left_over = total - sum(shares.values())
    for _, code in sorted(remainders)[:left_over]:
        shares[code] += 1
    return shares


def split(total: Decimal, weights: Mapping[str, Exact]) -> dict[str, Decimal]:
    return {code: from_steps(steps) for code, steps in split_steps(to_steps(total), weights).items()}
