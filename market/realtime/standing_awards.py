"""What long-term Replacement contracts will be awarded on a day whose Day-Ahead market is still to be published."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from market.clearing.previews import books_of_sc
from market.registry.queries import replacement_contracts, time_zone
from market.rules.numbers import round_down
from market.rules.opening import Opening
from market.rules.outcomes import Verdict, describe
from market.rules.terms import Market
from market.rules.trading_time import hours_of


@dataclass(frozen=True)
class StandingAward:
    resource: str
    hour: int
    mw: Decimal
    price: Decimal
    note: str
    """Why it is less than the contract's MW. Empty if it is not."""


def standing_awards(day: date, sc: str | None) -> list[StandingAward]:
    """As the gate would award them on the self-provision, outages and certificates so far. None is every SC."""
    rows = replacement_contracts(day, day).select_related("resource")
    contracts = {each.resource_id: each for each in (rows.filter(resource__sc=sc) if sc else rows)}
    found = []
    for owner in sorted({each.resource.sc_id for each in contracts.values()}):
        for hour, screened in books_of_sc(Market.DA, day, hours_of(day, time_zone()), owner).items():
            for outcome in (*screened.left_out, *Opening(screened.book, Market.DA).cleared.outcomes):
                if outcome.verdict in (Verdict.CONTRACTED, Verdict.CONTRACT_LAPSED):
                    contract = contracts[outcome.resource]
                    note = describe(outcome) if outcome.awarded_mw < round_down(contract.mw) else ""
                    found.append(
                        StandingAward(
                            outcome.resource, hour, outcome.awarded_mw, price=contract.capacity_price, note=note
                        )
                    )
    return found
