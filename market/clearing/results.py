"""Storing what the rules decided. Nobody sees it until its run is published."""

from collections import defaultdict
from decimal import Decimal
from operator import attrgetter

from market.clearing.books import Screened
from market.clearing.models import Auction, Award, MarketRun, Outcome, Saving, SpareBid, TransferResult
from market.registry.queries import names_of
from market.rules import outcomes, records
from market.rules.cleared import Cleared
from market.rules.outcomes import Verdict
from market.rules.terms import Market
from market.rules.transfers import Move
from portal.db.bulk import insert_records, insert_rows

_AUCTION = names_of(records.Auction)
_OUTCOME = names_of(outcomes.Outcome)
_SAVING = ["plain_cost", "cost", "lower_bound", "boxes"]
_auction_cells = attrgetter(*_AUCTION)
_outcome_cells = attrgetter(*_OUTCOME)
_NO_BID: tuple[int | None, bool] = (None, False)
_OF_CONTRACTS = frozenset({Verdict.CONTRACTED, Verdict.CONTRACT_LAPSED})


def store_awards(run: MarketRun, cleared: Cleared) -> None:
    shared = {"run": run.pk, "date": run.date, "hour": cleared.hour}
    insert_records(Award, names_of(records.Award), cleared.awards, **shared)
    insert_records(SpareBid, names_of(records.SpareBid), cleared.spare_bids, **shared)


def store_move(run: MarketRun, hour: int, transfer_key: int, move: Move) -> TransferResult:
    stored: TransferResult = TransferResult.objects.create(
        run=run,
        market=move.transfer.market,
        date=run.date,
        hour=hour,
        transfer_id=transfer_key,
        moved_mw=move.mw,
        reason=move.reason,
        certified_mw=move.transfer.certified_mw,
    )
    return stored


def store_hour(run: MarketRun, screened: Screened, cleared: Cleared) -> None:
    store_awards(run, cleared)
    for transfer_key, move in zip(screened.transfers, cleared.moves, strict=True):
        store_move(run, cleared.hour, transfer_key, move)
    place = {"run": run.pk, "date": run.date, "hour": cleared.hour}
    offered = _store_outcomes(run, screened, cleared)
    auctions = ((*place.values(), offered[row.region, row.service], *_auction_cells(row)) for row in cleared.auctions)
    insert_rows(Auction, [*place, "offered_mw", *_AUCTION], auctions)
    for region, choice in cleared.choices.items():
        insert_records(Saving, _SAVING, [choice], market=run.market, region=region, **place)


def _store_outcomes(run: MarketRun, screened: Screened, cleared: Cleared) -> dict[tuple[str, str], Decimal]:
    """It returns the MW that were available in each region and service."""
    book, market = screened.book, Market(run.market)
    region_of_zone = {zone: book.region_of_zone(zone, market) for zone in book.zones}
    left_out = {(outcome.resource, outcome.service) for outcome in screened.left_out}
    place = (run.pk, run.date, cleared.hour, run.market)
    offered: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    rows = []
    for outcome in (*cleared.outcomes, *screened.left_out):
        key = (outcome.resource, outcome.service)
        region = region_of_zone[book.resources[outcome.resource].zone]
        offered[region, outcome.service] += outcome.available_mw
        bid = screened.rows.get(key, _NO_BID)
        has_its_own_outcome = key in left_out and outcome.verdict == Verdict.FORCED_BACK  # The row was left out.
        if has_its_own_outcome or outcome.verdict in _OF_CONTRACTS:
            bid = _NO_BID
        rows.append((*place, region, *bid, *_outcome_cells(outcome)))
    insert_rows(Outcome, ["run", "date", "hour", "market", "region", "bid", "paid_as_bid", *_OUTCOME], rows)
    return offered
