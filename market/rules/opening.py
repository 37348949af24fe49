"""What a market does before its auctions: transfers, buy-backs, self-provision and contracts (§8.6.4.2, §8.7).

Nothing here needs a solver, so a page may use it to say what a gate will do.
"""

from collections.abc import Iterable
from functools import cached_property
from operator import attrgetter

from market.rules import self_provision, transfers
from market.rules.book import Book
from market.rules.cleared import Cleared
from market.rules.contracts import award_contract
from market.rules.holdings import Holdings
from market.rules.records import Award, Offer
from market.rules.requirements import Requirements, requirements
from market.rules.terms import AUCTIONED, Market


class Opening:
    """One hour of a market, from its gate up to its first auction."""

    def __init__(self, book: Book, market: Market) -> None:
        self.book, self.market = book, market
        self.holdings = Holdings(book, market)
        self.cleared = Cleared(book.hour)
        code = str(market)  # Plain strings compare faster than an enumeration's members.
        rows = [row for row in book.offers if row.market == code]
        if market == Market.HA:
            self._transfer()
            rows = self._buy_back(rows)
        self.bids = [row for row in rows if row.price is not None]
        if len(self.bids) < len(rows):
            self._self_provide([row for row in rows if row.price is None])
        if market == Market.DA:
            self._record([award_contract(contract, self.holdings) for contract in book.contracts])

    @cached_property
    def requirements(self) -> Requirements:
        day_ahead_awards = self.cleared.awards if self.market == Market.DA else self.book.awards
        return requirements(self.book, self.market, day_ahead_awards)

    def add(self, award: Award) -> None:
        self.holdings.add(award)
        self.cleared.awards.append(award)

    def _transfer(self) -> None:
        for transfer in self.book.transfers:
            move = transfers.carry_out(self.book, transfer, self.holdings)
            self.cleared.moves.append(move)
            self.cleared.awards += move.awards

    def _buy_back(self, rows: list[Offer]) -> list[Offer]:
        """Return the rows that may still add MW. One that was bought back has reached its total, or has no room."""
        decisions = self_provision.buy_backs(self.book, rows, self.holdings)
        self._record(decisions)
        decided = {(outcome.resource, outcome.service) for _, outcome in decisions if outcome}
        return [row for row in rows if (row.resource, row.service) not in decided]

    def _self_provide(self, rows: list[Offer]) -> None:
        allowances = None
        if self.market == Market.HA:
            allowances = self_provision.hour_ahead_allowances(self.book, self.requirements)
        rows.sort(key=attrgetter("resource"))
        for service in AUCTIONED:
            if of_service := [row for row in rows if row.service == service]:
                self._record(list(self_provision.increases(self.book, of_service, self.holdings, allowances)))

    def _record(self, decisions: Iterable[self_provision.Decision]) -> None:
        for award, outcome in decisions:
            if award:
                self.add(award)
            if outcome:
                self.cleared.outcomes.append(outcome)
