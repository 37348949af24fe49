"""The list of standing trades, on which they are offered, accepted and ended."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Protocol

from market.bidding import recurring_trades
from market.bidding.models import StandingTrade
from market.desk.queries import day_to_bid
from market.desk.trade_actions import DEAL_FIELDS
from market.menus import BIDDING
from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS, OPERATORS, TRADERS
from portal.files.columns import Day
from portal.files.reader import Row, TypedRow
from portal.web.declarations import Action, Col, Done, Listing, Preview, has_status
from portal.wording import counted


class _OfferForm(TypedRow, Protocol):
    side: str
    other_sc: str
    hours: str
    mw: Decimal
    service: str
    zone: str
    first_date: date
    last_date: date | None


def _open_days(days: Sequence[date]) -> str:
    return counted(len(days), "open day")


def _offer(actor: Actor, _: None, form: _OfferForm) -> Done:
    own = str(actor.sc)
    standing = StandingTrade(
        seller_id=own if form.side == "SELL" else form.other_sc,
        buyer_id=form.other_sc if form.side == "SELL" else own,
        zone_id=form.zone,
        service=form.service,
        hours=form.hours,
        mw=form.mw,
        first_date=form.first_date,
        last_date=form.last_date,
    )
    recurring_trades.offer(actor, standing)
    terms = recurring_trades.in_words(standing)
    return Done(f"Offered {terms}. It counts once {standing.awaits_id} accepts it.", id=standing.pk)


def _accept(actor: Actor, standing: StandingTrade, _: Row) -> Done:
    days = recurring_trades.accept(actor, standing)
    message = f"Accepted {recurring_trades.in_words(standing)}. It is entered on {_open_days(days)}."
    warnings = []
    if standing.warned_through:
        warnings.append("Some open days could not be entered. Your inbox says which.")
    return Done(message, id=standing.pk, warnings=warnings, figures={"days": len(days)})


def _end(actor: Actor, standing: StandingTrade, _: Row) -> Done:
    days = recurring_trades.end(actor, standing)
    message = f"The standing trade has ended, and its trades of {_open_days(days)} are cancelled."
    return Done(message, id=standing.pk, figures={"days": len(days)})


def _preview_ending(actor: Actor, standing: StandingTrade, _: Row) -> Preview:
    days = recurring_trades.end(actor, standing)
    sentences = [
        f"This ends the trade of {recurring_trades.in_words(standing)}.",
        f"It cancels its trades of {_open_days(days)}. Those of closed markets stand.",
    ]
    return Preview(sentences, figures={"days": len(days)})


STANDING_TRADES = Listing(
    "standing-trades",
    "Standing trades",
    StandingTrade,
    MEMBERS,
    menu=BIDDING,
    intro="Both sides agree once. It is then entered in each Day-Ahead market as it opens, until either side ends it. "
    "A single day can be cancelled like any other trade.",
    empty="No standing trades.",
    columns=[
        *(Col(name) for name in ("id", "seller", "buyer", "service", "zone", "hours", "mw", "first_date", "last_date")),
        Col("status", badge=True),
        Col("awaits", "Waits for"),
    ],
    filters=("service", "status"),
    actions=[
        Action(
            "offer",
            "Offer a standing trade",
            TRADERS,
            _offer,
            fields=[*DEAL_FIELDS, Day("first_date"), Day("last_date", "Empty to repeat until it is ended.", None)],
            intro="You agree on its price between you.",
            confirm="Offer the standing trade",
            defaults=lambda actor: {"side": "BUY", "first_date": day_to_bid(actor.now), "hours": "all"},
        )
    ],
    row_actions=[
        Action(  # Its terms are never edited, so they are those that were seen.
            "accept",
            "Accept",
            TRADERS,
            _accept,
            when=has_status(StandingTrade.Status.WAITING),
            shown_to=lambda user, standing: standing.awaits_id == user.participant_id,
            one_click=True,
        ),
        Action(
            "end",
            "End",
            TRADERS | OPERATORS,
            _end,
            confirm="End the standing trade",
            preview=_preview_ending,
            when=has_status(StandingTrade.Status.WAITING, StandingTrade.Status.AGREED),
            dangerous=True,
        ),
    ],
)
