"""Long-term Replacement contracts, which are awarded after self-provision and before any auction (§8.3.4)."""

from dataclasses import replace
from decimal import Decimal

from market.rules.holdings import Cause, Holdings
from market.rules.numbers import ZERO, round_down
from market.rules.outcomes import Outcome, Verdict
from market.rules.records import Award, StandingContract
from market.rules.terms import AwardKind, Market, Service


def award_contract(contract: StandingContract, holdings: Holdings) -> tuple[Award | None, Outcome]:
    """As much as its range and reach leave. No maximum of a zone or an intertie cuts it."""
    row = holdings.standing[contract.resource, Service.RR]
    mw = min(contract.mw, round_down(holdings.room_to_self_provide(row)))
    outcome = Outcome(
        resource=contract.resource,
        service=Service.RR,
        offered_mw=contract.mw,
        bid_price=contract.price,
        verdict=Verdict.CONTRACTED,
        awarded_mw=mw,
        cause=holdings.why_no_more_room(row) if mw < contract.mw else Cause.NONE,
    )
    award = Award(Market.DA, contract.resource, Service.RR, AwardKind.CONTRACT, mw=mw, price=contract.price)
    return award if mw else None, outcome


def within_certificate(contract: StandingContract, certified_mw: Decimal) -> StandingContract:
    return replace(contract, mw=round_down(min(contract.mw, certified_mw)))


def lapsed_outcome(contract: StandingContract, reason: str) -> Outcome:
    return Outcome(contract.resource, Service.RR, ZERO, bid_price=None, verdict=Verdict.CONTRACT_LAPSED, note=reason)
