"""How surplus of a better service covers a later one. Quantities are in the order RU, SP, NS, RR."""

from collections.abc import Sequence
from dataclasses import dataclass

RU, SP, NS, RR = STAGES = range(4)


@dataclass(frozen=True, slots=True)
class Cover:
    shortfalls: tuple[int, ...]
    admissible: bool


def cover(needs: Sequence[int], bought: Sequence[int], contingency_only: Sequence[int]) -> Cover:
    """All in steps of 0.01 MW. Contingency-only capacity cannot stand in for Replacement."""
    barred = max(
        0, contingency_only[NS] - needs[NS], contingency_only[SP] + contingency_only[NS] - needs[SP] - needs[NS]
    )
    carry, shortfalls = 0, []
    for stage in STAGES:
        if stage == RR:
            carry = max(0, carry - barred)
        shortfalls.append(max(0, needs[stage] - bought[stage] - carry))
        carry = max(0, bought[stage] + carry - needs[stage])
    return Cover(tuple(shortfalls), admissible=not barred and not carry)
