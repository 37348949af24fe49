"""Whether an hour's reactive energy kept within a band of power factor, and followed an order (§8.2.3.4).

Reactive energy is positive when it is lagging: a unit produces it, or a load draws it.
"""

from decimal import Decimal
from enum import StrEnum
from typing import NamedTuple

from market.rules.numbers import Ratio, round_down


class Band(NamedTuple):
    """The lowest power factor that is allowed on each side."""

    lagging: Decimal
    leading: Decimal

    def limit(self, mvarh: Decimal) -> Decimal:
        return self.lagging if mvarh > 0 else self.leading


LOAD_BAND = Band(lagging=Decimal("0.97"), leading=Decimal("0.99"))
UNIT_BAND = Band(lagging=Decimal("0.90"), leading=Decimal("0.95"))


class Finding(StrEnum):
    OUTSIDE = "Outside its band"
    SHORT = "Short of its order"


def power_factor(mwh: Decimal, mvarh: Decimal) -> Decimal:
    """It is rounded down, so that one outside its band never reads as the limit itself."""
    if not mvarh:
        return Decimal(1)
    return (abs(mwh) / (mwh * mwh + mvarh * mvarh).sqrt()).quantize(Decimal("0.001"), "ROUND_DOWN")


def _is_outside(mwh: Decimal, mvarh: Decimal, band: Band) -> bool:
    real = Ratio(mwh) ** 2
    return bool(real < Ratio(band.limit(mvarh)) ** 2 * (real + Ratio(mvarh) ** 2))


def finding(mwh: Decimal, mvarh: Decimal, band: Band, ordered_mvarh: Decimal | None = None) -> Finding | None:
    """An order beyond the band binds only as far as its edge, and to follow it further is no breach."""
    if not ordered_mvarh:
        return Finding.OUTSIDE if _is_outside(mwh, mvarh, band) else None
    followed = mvarh if ordered_mvarh > 0 else -mvarh
    if _is_outside(mwh, mvarh, band) and not 0 < followed <= abs(ordered_mvarh):
        return Finding.OUTSIDE
    limit = band.limit(ordered_mvarh)
    edge = round_down(abs(mwh) * (1 - limit * limit).sqrt() / limit)
    return Finding.SHORT if followed < min(abs(ordered_mvarh), edge) else None
