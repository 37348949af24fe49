"""The parts of a finished what-if's page."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from django.urls import reverse

from market.rules.terms import MARKET_NAMES, SERVICE_NAMES
from portal.web.drawing import Part
from portal.web.parts import Figures, Note, Table
from portal.wording import counted, money, number
from settlement.cases.models import WhatIf
from settlement.cases.what_if_results import verdict
from settlement.charges.glossary import Charge

_FIGURES = ("Real", "What-if", "Change")
_MOST_PRICES = 200
_NAMES: dict[str, str] = {
    **{str(code): name for code, name in (*MARKET_NAMES.items(), *SERVICE_NAMES.items())},
    **{charge.value: charge.entry.name for charge in Charge},
}

_Stored = Sequence[Sequence[Any]]


def _in_words(codes: str) -> str:
    return " ".join(_NAMES.get(code, code) for code in codes.split())


def _table(title: str, subject: str, stored: _Stored, unit: str, named: Callable[[str], str] = _in_words) -> Table:
    """The largest change comes first. An auction that has a price on one side only has no change, and leads."""
    ordered = sorted(stored, key=lambda row: -abs(Decimal(row[3] or "Infinity")))
    rows = [[named(name), *(figure and Decimal(figure) for figure in figures)] for name, *figures in ordered]
    return Table((subject, *_FIGURES), rows, title, units=dict.fromkeys(_FIGURES, unit))


def _headline(result: Mapping[str, Any]) -> Figures:
    def changing(name: str) -> str:
        real, imagined, _ = result[name]
        return f"{number(real)} → {number(imagined)}"

    real_cost, imagined_cost, _ = map(Decimal, result["cost"])
    return Figures(
        [
            ("Cost of procurement, real", money(real_cost)),
            ("Cost of procurement, what-if", money(imagined_cost)),
            ("Short Day-Ahead (MW-hours)", changing("day_ahead_shortfall")),
            ("Still short Hour-Ahead (MW-hours)", changing("hour_ahead_shortfall")),
        ]
    )


def _notes(result: Mapping[str, Any]) -> Iterator[Note]:
    if "bids_lowered" in result:
        text = f"It lowered {counted(result['bids_lowered'], 'bid')} to the usual level."
        if unknown := result["bids_without_usual"]:
            text += f" It kept {counted(unknown, 'bid')} whose resource has not lately won that service."
        yield Note(text)
    if (left_out := result.get("bids_left_out", 0)) > 0:
        yield Note(f"It left out {counted(left_out, 'bid row')} that these rules refuse.", "warn")
    if result.get("differs_from_statements"):
        yield Note(
            "Inputs have changed since these days were settled, so the Real column is not what the statements say. "
            "Both columns use the same inputs, and the change comes from the what-if alone.",
            "warn",
        )


def parts_of(study: WhatIf) -> list[Part]:
    if not (result := study.result):
        return []
    by_sc = _table("By SC (above zero it pays)", "SC", result["totals"], "$", named=str)
    parts: list[Part]
    if "cost" in result:
        parts = [
            Note(f"{verdict(result)} Nobody is assumed to have changed other bids in answer."),
            _headline(result),
            *_notes(result),
            _table("By charge (above zero the SCs pay)", "Charge", result["charges"], "$"),
            by_sc,
            _table("Cost of procurement by service", "Service", result["costs"], "$"),
        ]
        if result["shortfalls"]:
            parts.append(_table("Shortfalls", "Market and service", result["shortfalls"], "MW-hours"))
    else:
        older = "An earlier release ran this what-if. Run it again for its cost, its shortfall and its charges."
        parts = [Note(older), *_notes(result), by_sc]
    parts.append(_table("Prices, averaged by MW bought", "Market and service", result["prices"], "$/MW"))
    if changed := result.get("changed_prices"):
        table = _table("Clearing prices that differ", "Auction", changed, "$/MW", named=str)
        parts.append(replace(table, most=_MOST_PRICES, more=reverse("api-what-ifs-detail", args=[study.pk])))
    return parts
