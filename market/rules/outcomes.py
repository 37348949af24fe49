"""Why a row won or lost. An outcome holds only the row's own numbers and the public clearing price."""

from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum

from market.rules.holdings import Limits
from market.rules.numbers import ZERO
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


class Cause(StrEnum):
    NONE = ""
    ALREADY_SOLD = "ALREADY_SOLD"
    EARLIER_AUCTION = "EARLIER_AUCTION"
    RANGE = "RANGE"
    RAMP = "RAMP"
    DEMAND = "DEMAND"


_CAUSES = {
    Cause.ALREADY_SOLD: "the rest was already sold Day-Ahead",
    Cause.EARLIER_AUCTION: "the same capacity was used by an earlier auction",
    Cause.RANGE: "its operating range is taken up by other services",
    Cause.RAMP: "it is limited by its ramp rate, together with the other services it holds",
    Cause.DEMAND: "Hour-Ahead self-provision may only grow with the SC's scheduled demand",
}


@dataclass(frozen=True, slots=True)
class Outcome:
    resource: str
    service: Service
    offered_mw: Decimal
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
    return Outcome(row.resource, row.service, row.mw, row.price, verdict, ZERO, mw, None, cause, note)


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
}


def describe(outcome: Outcome) -> str:
    because = f", because {_CAUSES[outcome.cause]}" if outcome.cause else ""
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
    return "" if price is None else f"{'-' if price < 0 else ''}${abs(price):,.2f}/MW"
