"""The energy that the curves offer beyond the capacity that is held (§2.5.22.11).

A curve offers the range from its first operating level to its last.
"""

from decimal import Decimal
from functools import cached_property

from market.clearing.queries import holdings
from market.operations.stack import SUPP, ReserveStack
from market.registry.queries import out_of_service
from market.rules.numbers import ZERO, round_down
from market.rules.terms import SUPPLY, InstructionKind, ResourceKind, Service

_BY_HAND = (InstructionKind.ADJ, InstructionKind.TEST, InstructionKind.RMR)


class EnergyStack(ReserveStack):
    """The reserves of a region in one hour, with the supplemental energy above and below them."""

    @cached_property
    def bidders(self) -> set[str]:
        """The resources that have a curve. An export is no source of energy."""
        if not self.goes_by_curves:
            return set()
        with_curve = {code for code, points in self.curves.items() if points and code in self.resources}
        offering = {code for code in with_curve if self.resources[code].kind != ResourceKind.EXPORT}
        return offering - out_of_service(self.day)

    @cached_property
    def _regulation_down(self) -> dict[str, Decimal]:
        return {code: mw for (_, code, _), mw in holdings(self.day, hour=self.hour, service=Service.RD).items()}

    def _range(self, code: str, interval: int) -> tuple[Decimal, Decimal]:
        """The lowest and the highest operating level that it offers."""
        curve = self.curves[code]
        highest = self.within_outage(code, interval, min(curve[-1].mw, self.resources[code].max_mw))
        return max(curve[0].mw, self.resources[code].min_mw), highest

    def _ordered_by_hand(self, code: str, interval: int) -> Decimal:
        return sum((self.instructed.mw(code, kind, interval) for kind in _BY_HAND), ZERO)

    def offered_up(self, code: str, interval: int) -> Decimal:
        """All the MW above its schedule and its upward capacity. A resource that is ordered down offers none."""
        if code not in self.bidders or self.back_down(code, interval):
            return ZERO
        ordered = self._ordered_by_hand(code, interval)
        if ordered < 0 or self.instructed.mw(code, SUPP, interval) < 0:
            return ZERO
        lowest, highest = self._range(code, interval)
        schedule = self.schedules[code]
        span = highest - schedule if self.resources[code].kind in SUPPLY else schedule - lowest
        return max(ZERO, round_down(span - self.held_mw(code) - ordered))

    def offered_down(self, code: str, interval: int) -> tuple[Decimal, Decimal]:
        """How far toward less supply it already stands from its schedule, and how much further it offers to go."""
        if code not in self.bidders or self._ordered_by_hand(code, interval) > 0:
            return ZERO, ZERO
        lowest, highest = self._range(code, interval)
        resource = self.resources[code]
        if resource.kind in SUPPLY:
            level = self.lowered_output(code, interval)
            floor = max(lowest, resource.min_mw + self._regulation_down.get(code, ZERO))
            return self.schedules[code] - level, max(ZERO, round_down(level - floor))
        below = -self._ordered_by_hand(code, interval) - self.instructed.mw(code, SUPP, interval)
        return below, max(ZERO, round_down(highest - self.schedules[code] - below))
