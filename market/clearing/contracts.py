"""Which long-term Replacement contracts stand in a Day-Ahead market (§8.3.4)."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date, datetime

from market.clearing.models import Outcome
from market.registry import queries as registry
from market.registry.models import ContractRuling
from market.rules import outcomes
from market.rules.contracts import lapsed_outcome, within_certificate
from market.rules.eligibility import Eligibility
from market.rules.records import StandingContract
from market.rules.terms import Market, Service


@dataclass
class JudgedContracts:
    standing: list[StandingContract] = field(default_factory=list)
    """Each is held to its certificate's MW."""
    lapsed: list[outcomes.Outcome] = field(default_factory=list)

    @property
    def resources(self) -> set[str]:
        return {each.resource for each in self.standing} | {each.resource for each in self.lapsed}


def judge_contracts(
    day: date, certificates: Eligibility, at: datetime, resources: Collection[str] | None = None
) -> JudgedContracts:
    """The day's contracts, by their certificates as they stood at that instant. A ruling stands in for those."""
    judged = JudgedContracts()
    rows = registry.replacement_contracts(day, day).order_by("resource")
    if resources is not None:
        rows = rows.filter(resource__in=resources)
    contracts = [StandingContract(*row) for row in rows.values_list("resource", "mw", "capacity_price")]
    if not contracts:
        return judged
    rulings = dict(ContractRuling.objects.filter(date=day).values_list("resource", "mw"))
    periods = registry.service_periods()
    for contract in contracts:
        standing = certificates.standing(contract.resource, Service.RR, day, at)
        reason = standing.reason or registry.service_problem(contract.resource, day, periods)
        certified_mw = standing.certificate.mw if standing.certificate and not reason else None
        certified_mw = rulings.get(contract.resource, certified_mw)
        if certified_mw is None:
            judged.lapsed.append(lapsed_outcome(contract, reason or "its certificate was not good"))
        else:
            judged.standing.append(within_certificate(contract, certified_mw))
    return judged


def entered_contracts(day: date, **where: object) -> dict[int, list[StandingContract]]:
    """By hour, the contracts that stood in the published Day-Ahead market, also those that it awarded nothing."""
    entered = Outcome.objects.current().filter(date=day, market=Market.DA, verdict=outcomes.Verdict.CONTRACTED, **where)
    by_hour = defaultdict(list)
    for hour, *terms in entered.order_by("pk").values_list("hour", "resource", "offered_mw", "bid_price"):
        by_hour[hour].append(StandingContract(*terms))
    return by_hour
