"""Offering, accepting, countering and cancelling a block of trades. They are actions of the list of trades."""

from dataclasses import replace

from market.bidding import offering, trades
from market.bidding.blocks import Block, in_block_of
from market.bidding.gated_sheets import MARKET_OF_SCS
from market.bidding.matching import other_side
from market.bidding.models import Trade
from market.desk.queries import day_to_bid
from market.registry import columns
from market.registry.day_sheets import HOURS_HELP
from market.rules.terms import ENERGY, Market
from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.accounts.roles import OPERATORS, TRADERS
from portal.files.columns import Choice, Column
from portal.files.form_columns import Lookup
from portal.files.reader import Row
from portal.web.declarations import Action, Done, Preview, Values, has_status
from portal.wording import counted


def _other_scs(user: User) -> list[tuple[str, str]]:
    return [option for option in columns.sc_options(user) if option[0] != user.participant_id]


HOURS = Column("hours", HOURS_HELP)
MW = columns.mw_column(help="In each of the hours.")
DEAL_FIELDS = (
    Choice(
        "side",
        "The seller takes on the buyer's obligation, or supplies the energy.",
        choices=("BUY", "SELL"),
        spellings={"Buy": "BUY"},
    ),
    Lookup("other_sc", options=_other_scs),
    HOURS,
    MW,
    columns.TRADED_SERVICE,
    replace(columns.ZONE, help="Where energy changes hands. For a service it matters only in a congested hour."),
)
OFFER_FIELDS = (*DEAL_FIELDS, columns.DATE, MARKET_OF_SCS)


def _outcome(offered: offering.Offered) -> Done:
    receipt, waiting = offered.accepted.receipt, offered.waiting
    matched = receipt.rows - len(waiting.trades) if waiting else receipt.rows
    sentences = []
    if matched:
        sentences.append(f"Matched {counted(matched, 'hour')} that the other SC had entered on the same terms.")
    if waiting:
        sentences.append(f"Offered {waiting}. It counts once {waiting.first.awaits_id} accepts it, before the gate.")
    return Done(
        " ".join(sentences),
        id=waiting.first.pk if waiting else None,
        receipt=receipt.pk,
        warnings=list(dict.fromkeys(f"{each.message.capitalize()}." for each in offered.accepted.warnings)),
        figures={"matched_hours": matched, "waiting_hours": receipt.rows - matched},
    )


def _offer(actor: Actor, _: None, form: Row) -> Done:
    own = str(actor.sc)
    terms = offering.Terms(
        market=form.market,
        date=form.date,
        hours=form.hours,
        zone=form.zone,
        service=form.service,
        seller=own if form.side == "SELL" else form.other_sc,
        buyer=form.other_sc if form.side == "SELL" else own,
        mw=form.mw,
    )
    return _outcome(offering.offer(actor, terms))


def _accept(actor: Actor, trade: Trade, _: Row) -> Done:
    block = trades.accept_block(actor, trade)
    return Done(f"Accepted {block}. {block.effect}", id=trade.pk)


def _offered(trade: Trade) -> Values:
    """A trade is never edited, but its block loses the hours that are cancelled or have lapsed."""
    waiting = in_block_of(trade).filter(status__in=Trade.UNMATCHED)
    return {"The offer": Block(list(waiting)).shape}


def _counter(actor: Actor, trade: Trade, form: Row) -> Done:
    return _outcome(offering.counter(actor, trade, hours=form.hours, mw=form.mw))


def _their_terms(trade: Trade) -> Values:
    waiting = list(in_block_of(trade).filter(status__in=Trade.UNMATCHED))
    return {"hours": Block(waiting).hours, "mw": trade.mw}


def _cancel(actor: Actor, trade: Trade, _: Row) -> Done:
    return Done(f"Cancelled {trades.cancel_block(actor, trade)}.", id=trade.pk)


def _preview_cancelling(actor: Actor, trade: Trade, _: Row) -> Preview:
    block = trades.cancel_block(actor, trade)
    sentences = [f"This cancels {block}."]
    if agreed := sum(each.status == Trade.Status.MATCHED for each in block.trades):
        undone = (
            "whose energy the buyer then lacks"
            if trade.service == ENERGY
            else "whose obligation goes back to the buyer"
        )
        sentences.append(f"Both sides had agreed to {counted(agreed, 'hour')}, {undone}.")
    sentences.append(f"{other_side(trade, actor.sc) if actor.sc else 'Each side'} is told.")
    return Preview(
        sentences, button=f"Cancel {counted(len(block.trades), 'hour')}", figures={"hours": len(block.trades)}
    )


def _only_on_the_page_of_blocks(user: User, trade: Trade) -> bool:
    """The list has a row for each hour, and its buttons act on that hour alone."""
    return False


OFFER: Action[None] = Action(
    "offer",
    "Offer a trade",
    TRADERS,
    _offer,
    fields=OFFER_FIELDS,
    intro="The hours are one block, which the other SC accepts, counters or cancels as a whole. You agree on its price "
    "between you.",
    confirm="Offer the trade",
    defaults=lambda actor: {"side": "BUY", "market": Market.DA, "date": day_to_bid(actor.now), "hours": "7-22"},
)
ACCEPT_BLOCK: Action[Trade] = Action(
    "accept-block",
    "Accept the block",
    TRADERS,
    _accept,
    when=has_status(*Trade.UNMATCHED),
    shown_to=_only_on_the_page_of_blocks,
    one_click=True,
    terms=_offered,
)
BLOCK_ACTIONS: list[Action[Trade]] = [
    ACCEPT_BLOCK,
    Action(
        "counter",
        "Counter the block",
        TRADERS,
        _counter,
        fields=[HOURS, MW],
        intro="This turns their block down, and offers them the same deal on your terms.",
        when=has_status(*Trade.UNMATCHED),
        shown_to=_only_on_the_page_of_blocks,
        initial=_their_terms,
        confirm="Send the counter",
    ),
    Action(
        "cancel-block",
        "Cancel the block",
        TRADERS | OPERATORS,
        _cancel,
        when=has_status(*trades.STANDING),
        shown_to=_only_on_the_page_of_blocks,
        preview=_preview_cancelling,
        dangerous=True,
    ),
]
