"""Why a row won or lost. An outcome holds only the row's own numbers and the public clearing price."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import StrEnum

from market.rules.holdings import Cause, Holdings, Limits
from market.rules.merit import Located, Result
from market.rules.numbers import ZERO, to_steps
from market.rules.records import Offer
from market.rules.terms import Service


class Verdict(StrEnum):
    WON = "WON"
    SHARED = "SHARED"
    MARGINAL = "MARGINAL"
    ABOVE_PRICE = "ABOVE_PRICE"
    NONE_BOUGHT = "NONE_BOUGHT"
    UNAVAILABLE = "UNAVAILABLE"
    SELF_PROVIDED = "SELF_PROVIDED"
    CUT = "CUT"
    BOUGHT_BACK = "BOUGHT_BACK"
    UNCHANGED = "UNCHANGED"
    LEFT_OUT = "LEFT_OUT"
    FORCED_BACK = "FORCED_BACK"
    ZONE_FULL = "ZONE_FULL"
    INTERTIE_FULL = "INTERTIE_FULL"
    FOR_MINIMUM = "FOR_MINIMUM"
    DISPLACED = "DISPLACED"
    CONTRACTED = "CONTRACTED"
    CONTRACT_LAPSED = "CONTRACT_LAPSED"


CAUSES = {
    Cause.ALREADY_SOLD: "the rest was already sold Day-Ahead",
    Cause.EARLIER_AUCTION: "the same capacity was used by an earlier auction",
    Cause.RANGE: "its operating range is taken up by other services",
    Cause.RAMP: "it is limited by its ramp rate, together with the other services it holds",
    Cause.DEMAND: "Hour-Ahead self-provision may only grow with the SC's scheduled demand",
    Cause.OUTAGE: "an outage leaves no room for more",
    Cause.SCHEDULE: "its final energy schedule leaves no room for more",
    Cause.CERTIFICATE: "its certificate is not good at the Hour-Ahead gate",
    Cause.ZONE: "its zone's maximum for this service was reached",
    Cause.INTERTIE: "the limit of its intertie was reached",
}


@dataclass(frozen=True, slots=True)
class Outcome:
    resource: str
    service: Service
    offered_mw: Decimal
    """For FORCED_BACK, what the resource held before."""
    bid_price: Decimal | None
    verdict: Verdict
    available_mw: Decimal = ZERO
    awarded_mw: Decimal = ZERO
    clearing_price: Decimal | None = None
    cause: Cause = Cause.NONE
    note: str = ""
    """Why a row was left out."""


def outcome_of(row: Offer, verdict: Verdict, mw: Decimal = ZERO, cause: Cause = Cause.NONE, note: str = "") -> Outcome:
    """For a row that is decided outside an auction."""
    return Outcome(row.resource, row.service, row.mw, row.price, verdict, awarded_mw=mw, cause=cause, note=note)


def binding_cause(bid: Offer, limits: Limits) -> Cause:
    tightest = min(limits)
    if tightest >= bid.mw:
        return Cause.NONE
    return (Cause.ALREADY_SOLD, Cause.EARLIER_AUCTION, Cause.RANGE, Cause.RAMP)[limits.index(tightest)]


def bid_outcome(bid: Offer, limits: Limits, awarded: Decimal, price: Decimal | None, is_tied: bool) -> Outcome:
    available = max(ZERO, min(limits))
    if not available:
        verdict = Verdict.UNAVAILABLE
    elif awarded == available:
        verdict = Verdict.WON
    elif price is None:
        verdict = Verdict.NONE_BOUGHT
    elif bid.price == price:
        verdict = Verdict.SHARED if is_tied else Verdict.MARGINAL
    else:
        verdict = Verdict.ABOVE_PRICE
    cause = binding_cause(bid, limits)
    return Outcome(bid.resource, bid.service, bid.mw, bid.price, verdict, available, awarded, price, cause)


def auction_outcomes(
    bids: Sequence[Offer], limits: Sequence[Limits], result: Result, holdings: Holdings
) -> Iterator[Outcome]:
    """An outcome for each bid of one auction. Call it before the awards are added to `holdings`."""
    is_tied = sum(bid.price == result.price and min(own) > 0 for bid, own in zip(bids, limits, strict=True)) > 1
    for bid, own in zip(bids, limits, strict=True):
        outcome = bid_outcome(bid, own, result.awarded.get(bid.resource, ZERO), result.price, is_tied)
        if outcome.cause in (Cause.RANGE, Cause.RAMP) and (cause := holdings.why_no_more_room(bid)) != outcome.cause:
            outcome = replace(outcome, cause=cause)
        if result.located and outcome.available_mw and (verdict := _location_verdict(bid, outcome, result.located)):
            outcome = replace(outcome, verdict=verdict)
        yield outcome


def _location_verdict(bid: Offer, outcome: Outcome, located: Located) -> Verdict | None:
    """The limit that decided a bid which had MW available, or None if its price alone did."""
    allocation, capped = located.allocation, located.capped
    price, won = to_steps(bid.price or 0), allocation.won.get(bid.resource, 0)
    is_within_open_price = allocation.open_price is not None and price <= allocation.open_price
    if won or is_within_open_price or located.is_short or allocation.unmet:
        if capped.by_zone.get(bid.resource) == won:
            return Verdict.ZONE_FULL
        if capped.by_intertie.get(bid.resource) == won:
            return Verdict.INTERTIE_FULL
    if won and not is_within_open_price:
        return Verdict.FOR_MINIMUM
    if outcome.verdict == Verdict.WON or allocation.price is None or price > allocation.price:
        return None
    return None if price == allocation.open_price == allocation.price else Verdict.DISPLACED


_SENTENCES = {
    Verdict.WON: "Won {awarded} MW: the bid of {bid} was within the clearing price of {price}.",
    Verdict.SHARED: "Shared at the margin: the bid tied at the clearing price of {price} and won {awarded} "
    "of its {available} MW, pro rata.",
    Verdict.MARGINAL: "Set the clearing price of {price}: only {awarded} of its {available} MW were still needed.",
    Verdict.ABOVE_PRICE: "Lost: the bid of {bid} was above the clearing price of {price}.",
    Verdict.NONE_BOUGHT: "Not needed: the ISO bought none of this service here.",
    Verdict.UNAVAILABLE: "Lost: none of the {offered} MW offered was available{because}.",
    Verdict.SELF_PROVIDED: "{awarded} MW accepted as self-provision.",
    Verdict.CUT: "Self-provision cut: of the {offered} MW asked for, {awarded} MW were added{because}.",
    Verdict.BOUGHT_BACK: "{awarded} MW bought back, which leaves {offered} MW.",
    Verdict.UNCHANGED: "No change: the resource holds {offered} MW.",
    Verdict.LEFT_OUT: "Left out when the market closed: {note}.",
    Verdict.FORCED_BACK: "Forced buy-back: {awarded} of the {offered} MW held were bought back{because}.",
    Verdict.ZONE_FULL: "Won {awarded} of its {available} MW: its zone's maximum for this service was reached.",
    Verdict.INTERTIE_FULL: "Won {awarded} of its {available} MW: the limit of its intertie was reached.",
    Verdict.FOR_MINIMUM: "Won {awarded} of its {available} MW to meet its zone's minimum, at the clearing price "
    "of {price}.",
    Verdict.DISPLACED: "Won {awarded} of its {available} MW: the bid of {bid} was within the clearing price of "
    "{price}, but a zone's minimum set that price, and no more was needed.",
    Verdict.CONTRACTED: "Awarded {awarded} of the {offered} MW that its contract and certificate allow, at the "
    "contract's {bid}{because}.",
    Verdict.CONTRACT_LAPSED: "Its contract was awarded nothing: {note}.",
}


def describe(outcome: Outcome) -> str:
    because = f", because {CAUSES[outcome.cause]}" if outcome.cause else ""
    sentence = _SENTENCES[outcome.verdict].format(
        offered=outcome.offered_mw,
        available=outcome.available_mw,
        awarded=outcome.awarded_mw,
        bid=_price(outcome.bid_price),
        price=_price(outcome.clearing_price),
        because=because,
        note=outcome.note,
    )
    if because and outcome.available_mw:
        sentence += f" Only {outcome.available_mw} of the {outcome.offered_mw} MW offered were available{because}."
    return sentence


def _price(price: Decimal | None) -> str:
    if price is None:
        return ""
    sign = "-" if price < 0 else ""
    return f"{sign}${abs(price):,.2f}/MW"
