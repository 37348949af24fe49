"""What the markets' results ask of the sheets of bids and congestion."""

from collections.abc import Sequence

from market.bidding.offers import offer_of
from market.bidding.sheets import Bids, Congestions, refuse_congestion_of_whole_system
from market.clearing.models import Amendment, Purchase
from market.clearing.queries import day_ahead_forms
from market.rules.offer_checks import form_problem
from market.rules.terms import Market
from portal.files.reader import Row, Table
from portal.intake.sheets import Intake


def check_forms(table: Table, rows: Sequence[Row]) -> None:
    """It needs the Day-Ahead awards, so a case calls it again once it has them."""
    rows = [row for row in rows if row.market == Market.HA]
    forms = day_ahead_forms({row.date for row in rows})
    for row in rows:
        if problem := form_problem(offer_of(row), forms.get((row.date, row.hour, row.resource, row.service))):
            table.refuse(row, *problem)


@Bids.also_check
def keep_the_form_of_holdings(intake: Intake, table: Table) -> None:
    check_forms(table, table.sound_rows())


@Congestions.also_check
def keep_amended_hours_whole(intake: Intake, table: Table) -> None:
    for model in (Amendment, Purchase):
        refuse_congestion_of_whole_system(table, table.sound_rows(), model.objects.current())
