"""Storing what the rules decided. Nobody sees it until its run is published."""

from collections import defaultdict
from decimal import Decimal

from market.clearing.books import Screened
from market.clearing.models import Auction, Award, MarketRun, Outcome, Saving, SpareBid
from market.registry.queries import names_of
from market.rules import outcomes, records
from market.rules.cleared import Cleared
from portal.db.bulk import insert_records, insert_rows

_AUCTION, _OUTCOME = names_of(records.Auction), names_of(outcomes.Outcome)


def store_awards(run: MarketRun, cleared: Cleared) -> None:
    shared = {"run": run.pk, "date": run.date, "hour": cleared.hour}
    insert_records(Award, names_of(records.Award), cleared.awards, **shared)
    insert_records(SpareBid, names_of(records.SpareBid), cleared.spare_bids, **shared)


def store_hour(run: MarketRun, screened: Screened, cleared: Cleared) -> None:
    store_awards(run, cleared)
    place = (run.pk, run.date, cleared.hour)
    offered: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    outcome_rows = []
    for outcome in (*cleared.outcomes, *screened.left_out):
        region = screened.book.region(outcome.resource, run.market)
        offered[region, outcome.service] += outcome.available_mw
        stored = screened.rows[outcome.resource, outcome.service]
        outcome_rows.append((*place, run.market, region, *stored, *(getattr(outcome, name) for name in _OUTCOME)))
    insert_rows(Outcome, ["run", "date", "hour", "market", "region", "bid", "paid_as_bid", *_OUTCOME], outcome_rows)
    insert_rows(
        Auction,
        ["run", "date", "hour", "offered_mw", *_AUCTION],
        (
            (*place, offered[row.region, row.service], *(getattr(row, name) for name in _AUCTION))
            for row in cleared.auctions
        ),
    )
    for region, choice in cleared.choices.items():
        shared = {"run": run.pk, "market": run.market, "date": run.date, "hour": cleared.hour, "region": region}
        insert_records(Saving, ["plain_cost", "cost", "lower_bound", "boxes"], [choice], **shared)
