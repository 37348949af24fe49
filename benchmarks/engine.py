"""The engine alone, from bids in memory to verified awards, beside ASSUME and nempy."""

import gc
import json
import os
import subprocess
import tempfile
import time
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import django

from benchmarks.common import ROOT, options, peer_python
from benchmarks.peers import Auction
from market.rules.book import Book
from market.rules.cleared import Cleared
from market.rules.markets import clear
from market.rules.records import ZoneLimit
from market.rules.terms import AUCTIONED, AwardKind, Market

RUNS = 5
PEERS = (
    ("ComplexClearingRole", "assume-framework==0.6.0", RUNS),
    ("PayAsClearRole", "assume-framework==0.6.0", RUNS),
    ("nempy", "nempy==3.0.3", 2),
)


def books_of(folder: Path, **overrides: str) -> list[Book]:
    from market.clearing.books import Shelf, market_book  # Django must be set up first.
    from market.timetable.models import Gate
    from portal.accounts.actors import Actor
    from portal.db.throwaway import throwaway_database
    from settlement.cases import loading, reading

    case = reading.read_case(folder)
    reading.override(case, overrides)
    with throwaway_database():
        gate = Gate.objects.get(date=loading.load_case(Actor.system(), case).days[0], hour=None)
        return [market_book(Market.DA, gate.date, hour, gate.closes_at).book for hour in Shelf(gate.date).hours]


def best_of(runs: int, books: list[Book]) -> tuple[float, list[Cleared]]:
    timings = []
    for _ in range(runs):
        gc.collect()
        started = time.perf_counter()
        cleared = clear(Market.DA, books, explain=False)
        timings.append(time.perf_counter() - started)
    return min(timings), cleared


def for_peers(books: list[Book], cleared: list[Cleared]) -> list[Auction]:
    """Each auction, with the bid cost that we found, for a peer to agree with."""
    auctions: list[Auction] = []
    for book, hour in zip(books, cleared, strict=True):
        for auction in (auction for auction in hour.auctions if auction.need_mw):
            bids = {
                offer.resource: offer
                for offer in book.offers
                if offer.service == auction.service and offer.price is not None
            }
            sold = [award for award in hour.awards if (award.service, award.kind) == (auction.service, AwardKind.SOLD)]
            cost = sum(award.mw * (bids[award.resource].price or Decimal(0)) for award in sold)
            rows = [(code, float(bid.mw), float(bid.price or 0)) for code, bid in bids.items() if bid.mw]
            auctions.append({"need": float(auction.need_mw), "bids": rows, "cost": float(cost)})
    return auctions


def with_limits(book: Book, cleared: Cleared) -> Book:
    """Each zone must hold three quarters of an equal share of each requirement, and may hold 1.2 times that share."""
    limits = []
    for service in AUCTIONED:
        share = sum(each.requirement_mw for each in cleared.auctions if each.service == service) / Decimal(
            len(book.zones)
        )
        least, most = round(share * Decimal("0.75"), 2), round(share * Decimal("1.2"), 2)
        limits += [ZoneLimit(Market.DA, zone, service, least, most) for zone in book.zones]
    return replace(book, zone_limits=limits)


def compare_limits(cases: Path) -> None:
    for substitution in ("no", "yes"):
        books = books_of(cases / "fleet-300", substitution=substitution)
        free, cleared = best_of(3, books)
        limited, _ = best_of(3, [with_limits(book, hour) for book, hour in zip(books, cleared, strict=True)])
        print(f"fleet-300 with limits, substitution {substitution}: {limited:.2f} s, against {free:.2f} s without them")


def compare_ties(cases: Path) -> None:
    plain, _ = best_of(3, books_of(cases / "ties", substitution="no"))
    seconds, cleared = best_of(3, books_of(cases / "ties", substitution="yes"))
    choices = [choice for hour in cleared for choice in hour.choices.values()]
    exact = sum(choice.cost == choice.lower_bound for choice in choices)
    print(f"ties: substitution adds {seconds - plain:.2f} s; {exact} of {len(choices)} hours are proved the cheapest")


def main(cases: Path) -> None:
    books = books_of(cases / "ercot-offers")
    ours, cleared = best_of(RUNS, books)
    auctions = for_peers(books, cleared)
    print(f"ercot-offers, {len(auctions)} auctions with a need\n  Headroom: {ours:.3f} s")
    for name, package, runs in PEERS:
        command = [str(peer_python(package)), str(ROOT / "benchmarks" / "peers.py"), name, str(runs)]
        answer = subprocess.run(
            command,
            input=json.dumps(auctions),
            capture_output=True,
            text=True,
            check=True,
            cwd=os.environ["HEADROOM_HOME"],
        )
        seconds, costs = json.loads(answer.stdout.splitlines()[-1])
        agreeing = sum(abs(cost - auction["cost"]) < 0.01 for cost, auction in zip(costs, auctions, strict=True))
        print(f"  {name}: {seconds:.3f} s, {seconds / ours:.1f} times ours; same bid cost in {agreeing} auctions")
    seconds, cleared = best_of(3, books_of(cases / "fleet-300", substitution="yes"))
    choices = [choice for hour in cleared for choice in hour.choices.values()]
    gap = max((choice.cost - (choice.lower_bound or 0)) / choice.cost for choice in choices)
    print(
        f"fleet-300 Day-Ahead with substitution: {seconds:.1f} s; the widest proven gap of {len(choices)} is {gap:.3%}"
    )
    compare_limits(cases)
    compare_ties(cases)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ.update(HEADROOM_HOME=home, DJANGO_SETTINGS_MODULE="portal.settings")
        django.setup()
        main(options(__doc__).cases)
