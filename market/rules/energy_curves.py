"""Energy bid curves, and the calls that go by them (SBP 5.1, §8.5.3.2, §8.5.9)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby, pairwise

from market.rules.numbers import ZERO, Exact, Ratio, split

MOST_PAIRS = 11


@dataclass(frozen=True, slots=True)
class CurvePoint:
    resource: str
    mw: Decimal
    price: Decimal
    ramp_mw_min: Decimal | None = None


@dataclass(frozen=True, slots=True)
class Block:
    """Capacity that can be called at one price. With no price it is called last."""

    key: str
    mw: Decimal
    price: Decimal | None


def curve_fault(points: Sequence[CurvePoint], is_load: bool) -> tuple[CurvePoint, str] | None:
    """The first point that breaks a rule, with the reason. The points must be in order of MW."""
    if len(points) > MOST_PAIRS:
        return points[MOST_PAIRS], f"a curve has at most {MOST_PAIRS} pairs, and this one has {len(points)}"
    for lower, upper in pairwise(points):
        step = f"{upper.price.normalize():f} follows {lower.price.normalize():f} at {lower.mw.normalize():f} MW"
        if is_load and upper.price > lower.price:
            return upper, f"{step}, but a load's curve may never rise"
        if not is_load and upper.price < lower.price:
            return upper, f"{step}, but a supply curve may never fall"
    return None


def operational_ramp(points: Iterable[CurvePoint]) -> Decimal | None:
    """The least ramp rate that a curve gives (§8.4.7.3.1). With None, the resource's own holds."""
    return min((point.ramp_mw_min for point in points if point.ramp_mw_min is not None), default=None)


def segments(points: Sequence[CurvePoint], low: Exact, high: Exact) -> list[tuple[Ratio, Decimal]]:
    """MW and price between two operating levels. The first and last prices extend past the curve's ends."""
    start = Ratio(low)
    end = Ratio(high)
    edges = [start, *(min(max(Ratio(point.mw), start), end) for point in points[1:]), end]
    return [
        (right - left, point.price)
        for (left, right), point in zip(pairwise(edges), points, strict=True)
        if right > left
    ]


def call_in_merit_order(blocks: Sequence[Block], mw: Decimal) -> list[tuple[Block, Decimal]]:
    """Take `mw`, or all there is, cheapest first. Blocks at one price share by their size."""

    def rank(block: Block) -> tuple[bool, Decimal]:
        return block.price is None, block.price or ZERO

    called: list[tuple[Block, Decimal]] = []
    for _, group in groupby(sorted(blocks, key=rank), rank):
        tied: Mapping[str, Block] = {f"{block.key} {place}": block for place, block in enumerate(group)}
        sizes = {key: block.mw for key, block in tied.items()}
        taken = min(mw, sum(sizes.values(), ZERO))
        called += [(tied[key], share) for key, share in split(taken, sizes).items() if share]
        mw -= taken
    return called
