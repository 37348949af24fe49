"""The arithmetic of shares and obligations (§8.6.1, §8.12). Statements and My obligation both use it."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from market.rules.declaration import Basis
from market.rules.numbers import Ratio, ratio_of
from market.rules.real_time import NIL
from market.rules.records import Resource, Schedule
from market.rules.requirements import schedules_of
from market.rules.reserve import ReserveBasis, reserve_basis
from market.rules.settings import Settings
from market.rules.terms import DECLARED, MARKETS, Market, Service

_ONE = Ratio(1)


def scheduled_extras(
    resources: Mapping[str, Resource], schedules: Sequence[Schedule], region_of: Callable[[str], str]
) -> dict[tuple[str, str], Ratio]:
    """By region and SC, the greater `extra` of its Day-Ahead and its final schedules of one hour.

    Under `bind_schedules` its share counts at least that, because the ISO bought reserve for it.
    """
    greatest: dict[tuple[str, str], Ratio] = defaultdict(Ratio)
    for market in MARKETS:
        own: dict[tuple[str, str], list[Schedule]] = defaultdict(list)
        for code, row in schedules_of(schedules, market).items():
            own[region_of(resources[code].zone), resources[code].sc].append(row)
        for key, rows in own.items():
            levels = ((resources[row.resource], row.mw) for row in rows)
            greatest[key] = max(greatest[key], reserve_basis(levels, sum(row.on_demand_mw for row in rows)).extra)
    return greatest


class Shares:
    """Every SC's weight for each service in one hour and Day-Ahead region. The terms are named as in §8.2.3.2."""

    def __init__(self, settings: Settings, bases: Mapping[str, ReserveBasis], non_spin: Mapping[str, Ratio]) -> None:
        """`non_spin` is each SC's accepted Day-Ahead self-provision of Non-Spinning Reserve."""
        self.bases = bases
        self.spin_share = ratio_of(settings.spin_share_pct) / 100
        self.covered = {sc: min(basis.extra, non_spin.get(sc, NIL)) for sc, basis in bases.items()}
        reserve = {sc: basis.percent + basis.extra for sc, basis in bases.items()}
        spinning = {sc: self.spin_share * (mw - self.covered[sc]) for sc, mw in reserve.items()}
        by_basis = {Basis.SPINNING: spinning, Basis.NON_SPINNING: {sc: mw - spinning[sc] for sc, mw in reserve.items()}}
        demand = {sc: basis.demand for sc, basis in bases.items()}
        self.weights = {service: by_basis.get(declared.basis, demand) for service, declared in DECLARED.items()}
        self.totals = {service: sum(weights.values(), NIL) for service, weights in self.weights.items()}

    def of(self, sc: str, service: Service) -> Ratio:
        total = self.totals[service]
        return self.weights[service].get(sc, NIL) / total if total else NIL


class Owed(NamedTuple):
    """One SC's obligation for one service, in MW."""

    gross: Ratio
    """Before self-provision and trades."""
    day_ahead: Ratio
    hour_ahead: Ratio
    """Replacement has one obligation, which is divided as its rate weighs the two markets' prices."""
    raised_by: Ratio
    """The credit that is withheld because the ISO did not need the SC's Hour-Ahead self-provision (§8.12(a))."""

    @property
    def total(self) -> Ratio:
        return self.day_ahead + self.hour_ahead


class Deviations(NamedTuple):
    """What the SCs that deviated pay for of Replacement, and what that leaves (§8.12.3A)."""

    scale: Ratio
    scaled_total: Ratio
    left_for_demand: Ratio


class Sharing:
    """How one service's requirement in one hour and Day-Ahead region falls on the SCs."""

    def __init__(
        self,
        settings: Settings,
        *,
        required: Mapping[Market, Ratio],
        provided: Mapping[Market, Mapping[str, Ratio]],
        has_hour_ahead_need: bool,
    ) -> None:
        """`provided` has each SC's accepted Day-Ahead self-provision, and its Hour-Ahead increase."""
        self._settings = settings
        self._provided = provided
        self.has_hour_ahead_need = has_hour_ahead_need
        self._required = required[Market.DA]
        growth = required[Market.HA] - self._required
        self._growth = growth if settings.sell_back else max(NIL, growth)
        accepted = sum(provided[Market.DA].values(), NIL)
        self.scale = _scale_within(accepted, self._required)
        """Day-Ahead self-provision counts only up to the requirement."""
        self.all_provision = accepted * self.scale + sum(provided[Market.HA].values(), NIL)
        self.net_day_ahead = self._required - accepted * self.scale
        self.net_hour_ahead = max(NIL, required[Market.HA] - self.all_provision - self.net_day_ahead)
        self.net_requirement = self.net_day_ahead + self.net_hour_ahead

    def counted(self, sc: str) -> Ratio:
        """The SC's Day-Ahead self-provision, as far as it counts."""
        return self._provided[Market.DA].get(sc, NIL) * self.scale

    def increase(self, sc: str) -> Ratio:
        return self._provided[Market.HA].get(sc, NIL)

    def provision(self, sc: str) -> Ratio:
        return self.counted(sc) + self.increase(sc)

    def in_each_market(self, sc: str, share: Ratio, net_sold: Mapping[Market, Ratio]) -> Owed:
        day_ahead = share * self._required - self.counted(sc) + net_sold[Market.DA]
        hour_ahead = share * self._growth - self.increase(sc) + net_sold[Market.HA]
        raised_by = self._unneeded_credit(sc, hour_ahead)
        return Owed(share * (self._required + self._growth), day_ahead, hour_ahead + raised_by, raised_by)

    def deviations(self, total: Ratio) -> Deviations:
        """`total` is all SCs' deviations."""
        scale = _scale_within(total, self.net_requirement)
        return Deviations(scale, total * scale, self.net_requirement + self.all_provision - total * scale)

    def after_deviations(
        self, sc: str, share: Ratio, net_sold: Mapping[Market, Ratio], *, own: Ratio, deviations: Deviations
    ) -> Owed:
        """Those who deviated pay first, and the rest goes by demand. `own` is this SC's deviation."""
        gross = own * deviations.scale + share * deviations.left_for_demand
        net = gross - self.provision(sc) + net_sold[Market.DA] + net_sold[Market.HA]
        raised_by = self._unneeded_credit(sc, net)
        total = net + raised_by
        hour_ahead = total * self.net_hour_ahead / self.net_requirement if self.net_hour_ahead else NIL
        return Owed(gross, total - hour_ahead, hour_ahead, raised_by)

    def purchase(self, sc: str, owed: Owed) -> Ratio:
        """The SC's weight for neutrality. Trades cannot raise it, and under `bind_schedules` cannot lower it either."""
        if self._settings.bind_schedules:
            return max(NIL, owed.gross - self.provision(sc))
        return max(NIL, min(owed.total, owed.gross))

    def _unneeded_credit(self, sc: str, obligation: Ratio) -> Ratio:
        return NIL if self.has_hour_ahead_need else min(max(NIL, -obligation), self.increase(sc))


def is_free_when_unbought(settings: Settings, has_hour_ahead_need: bool) -> bool:
    """Whether a service of which Hour-Ahead bought nothing has a rate of 0 there, and not a stand-in price."""
    return settings.sell_back or (settings.bind_schedules and not has_hour_ahead_need)


def _scale_within(total: Ratio, limit: Ratio) -> Ratio:
    return limit / total if total > limit else _ONE
