"""What SCs and the operator are told of transfers and purchases."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal

from market.clearing.models import PurchaseResult, TransferResult
from market.rules import records
from market.rules.numbers import round_half_away
from market.rules.terms import Market
from market.rules.transfers import Move
from portal.accounts.actors import Actor
from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.notices import notify, notify_each, notify_staff
from portal.accounts.roles import Role
from portal.links import detail_url, list_url
from portal.wording import money, shown


def moved(wanted_mw: Decimal, moved_mw: Decimal, reason: str, verb: str = "Moved") -> str:
    return f"{verb} {shown(moved_mw)} of {shown(wanted_mw)} MW" + (f": {reason}." if reason else ".")


def approval_outcome(move: Move) -> str:
    at_gate = move.transfer.market == Market.DA
    verb = "As things stand, the Hour-Ahead gate will move" if at_gate else "It moves"
    return moved(move.transfer.mw, move.mw, move.reason, verb)


def bought(
    wanted_mw: Decimal, bought_mw: Decimal, price: Decimal | None, cost: Decimal, reason: str, verb: str = "Bought"
) -> str:
    sentence = f"{verb} {shown(bought_mw)} of {shown(wanted_mw)} MW"
    if price is not None:
        sentence += f" at {money(price)}/MW, for {money(round_half_away(cost))}"
    return sentence + (f": {reason}." if reason else ".")


def purchase_outcome(result: PurchaseResult) -> str:
    return bought(result.purchase.mw, result.bought_mw, price=result.price, cost=result.cost, reason=result.reason)


def announce_move(actor: Actor, result: TransferResult) -> None:
    transfer = result.transfer
    body = moved(transfer.mw, result.moved_mw, result.reason)
    link = detail_url("transfers", transfer.pk)
    notify(
        actor, transfer.from_resource.sc_id, f"Transfer carried out: {transfer}", body, link, kind=NoticeKind.RESULTS
    )


def announce_purchase(
    actor: Actor, result: PurchaseResult, awards: Sequence[records.Award], resources: Mapping[str, records.Resource]
) -> None:
    purchase = result.purchase
    lines = defaultdict(list)
    for award in awards:
        price = money(award.price or Decimal(0))
        lines[resources[award.resource].sc].append(f"{award.resource} sold {award.mw} MW at {price}/MW.")
    subject = f"Sold in real time: {purchase.service} for {purchase.date}, hour {purchase.hour}"
    advice = "It must be held ready for the whole hour."
    link = list_url("awards", date=purchase.date, hour=purchase.hour, market="RT")
    notify_each(actor, [(sc, subject, "\n".join([*own, advice]), link) for sc, own in sorted(lines.items())])
    if result.reason:
        link = detail_url("purchases", purchase.pk)
        subject = f"A purchase fell short: {purchase}"
        notify_staff(actor, Role.OPERATOR, subject, purchase_outcome(result), link, kind=NoticeKind.RESULTS)
