"""Storing what the rules decided. Nobody sees it until its run is published."""

from collections import defaultdict
from decimal import Decimal

from market.clearing.books import Screened
from market.clearing.models import Auction, Award, MarketRun, Outcome, Saving, SpareBid, TransferResult
from market.registry.queries import names_of
from market.rules import outcomes, records
from market.rules.cleared import Cleared
from market.rules.outcomes import Verdict
from market.rules.transfers import Move
from portal.db.bulk import insert_records, insert_rows

_AUCTION, _OUTCOME = names_of(records.Auction), names_of(outcomes.Outcome)
_NO_BID: tuple[int | None, bool] = (None, False)


def store_awards(run: MarketRun, cleared: Cleared) -> None:
    shared = {"run": run.pk, "date": run.date, "hour": cleared.hour}
    insert_records(Award, names_of(records.Award), cleared.awards, **shared)
    insert_records(SpareBid, names_of(records.SpareBid), cleared.spare_bids, **shared)


def store_move(run: MarketRun, transfer_key: int, move: Move) -> TransferResult:
    stored: TransferResult = TransferResult.objects.create(
        run=run,
        market=move.transfer.market,
        date=run.date,
        hour=run.hour,
        transfer_id=transfer_key,
        moved_mw=move.mw,
        reason=move.reason,
        certified_mw=move.transfer.certified_mw,
    )
    return stored


def store_hour(run: MarketRun, screened: Screened, cleared: Cleared) -> None:
    store_awards(run, cleared)
    for transfer_key, move in zip(screened.transfers, cleared.moves, strict=True):
        store_move(run, transfer_key, move)
    place = (run.pk, run.date, cleared.hour)
    offered: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    entered = screened.rows.keys() - {(outcome.resource, outcome.service) for outcome in screened.left_out}
    outcome_rows = []
    for outcome in (*cleared.outcomes, *screened.left_out):
        region = screened.book.region(outcome.resource, run.market)
        offered[region, outcome.service] += outcome.available_mw
        if outcome.verdict == Verdict.FORCED_BACK and (outcome.resource, outcome.service) not in entered:
            stored = _NO_BID
        else:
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
