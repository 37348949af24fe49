"""All of an SC's resources in one market, as the grid offers them and saves them together."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from django.db import transaction
from django.db.models import Count

from market.bidding.gates import Doorkeeper
from market.bidding.models import Bid
from market.compliance.queries import eligibility
from market.desk.cells import Typed
from market.desk.grid import Grid
from market.desk.saving import Edit, Saving, lock_grid, save_edits
from market.registry.day_sheets import Checking
from market.registry.queries import out_of_service, resources_on
from market.rules.offer_checks import kind_problem
from market.rules.terms import AUCTIONED, Market
from portal.accounts.actors import Actor
from portal.files.reader import Table
from portal.intake.sheets import Intake


@dataclass(frozen=True)
class Member:
    code: str
    can_bid: bool
    bids: int


class Portfolio:
    def __init__(self, actor: Actor, market: Market, day: date) -> None:
        self.actor = actor
        self.market = market
        self.day = day
        gone = out_of_service(day)
        own = sorted(resources_on(day, actor.sc).items())
        self.resources = {code: each for code, each in own if not each.system_unit and code not in gone}
        self.edits: list[Edit] = []
        self._grids: dict[str, Grid] = {}

    def members(self) -> list[Member]:
        certificates = eligibility(self.actor.sc)
        bids = Bid.objects.current().filter(date=self.day, market=self.market, resource__in=self.resources)
        counts = dict(bids.values_list("resource").annotate(Count("pk")))
        members = []
        for code, resource in self.resources.items():
            services = (service for service in AUCTIONED if not kind_problem(resource, service))
            can_bid = any(not certificates.standing(code, each, self.day, self.actor.now).reason for each in services)
            members.append(Member(code, can_bid, counts.get(code, 0)))
        return members

    def grid(self, code: str) -> Grid:
        """After a refused save, it holds what was typed."""
        if code not in self._grids:
            self._grids[code] = Grid(self.actor, self.resources[code], self.market, self.day)
            self._grids[code].show()
        return self._grids[code]

    @transaction.atomic
    def save(self, typed: Mapping[str, Typed]) -> Saving:
        """`typed` has the fields of each resource by its code."""
        lock_grid(self.actor)
        Doorkeeper(Checking(Intake(self.actor), Table("")), [self.day])  # The day cannot close from here on.
        self.edits = [edit for code, fields in typed.items() for edit in self.grid(code).take(fields)]
        return save_edits(self.actor, self.edits)
