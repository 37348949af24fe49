"""What must hold when a walk is over."""

import io
import re
import tempfile
from contextlib import suppress
from pathlib import Path

from django.core.management import CommandError, call_command
from django.db import IntegrityError, connection

from market.operations.models import EnergyPrice
from market.registry.models import Resource
from market.timetable.models import Correction, Gate, Review
from portal.accounts.models import User
from portal.web.site import site
from settlement.cases import exporting, results
from settlement.statements.models import Draft
from tests import world
from tests.portal.routes import PUBLIC
from tests.walk.declaring import at_end
from tests.walk.opening import FIRST_DAY, TRADERS, ZONES

_EMPTY_AUCTION_OF_NEW_ZONE = re.compile(r",NEW\d+,\w\w(,0\.00|,)+$")


@at_end
def no_row_refers_to_one_that_is_gone(walk):
    """A walk commits nothing, so the database has not yet checked this."""
    try:
        connection.check_constraints()
    except IntegrityError as error:
        raise AssertionError(error) from None


@at_end
def an_outsider_sees_only_public_rows_and_its_own(walk):
    outsider = User.objects.get(username="outsider")
    secrets = {*TRADERS, *Resource.objects.values_list("pk", flat=True)}
    private = [each for each in site.listings.values() if each.name not in PUBLIC and each.roles & outsider.roles]
    assert len(private) > 30
    for listing in private:
        for row in walk.client("outsider").get(f"/api/v1/{listing.name}/", {"page_size": 1000}).json()["results"]:
            stored = vars(listing.model._default_manager.get(pk=row["id"]))
            owners = {stored.get(name) for name in ("code", "sc_id", "participant_id")}
            assert "ZULU" in owners or stored.get("user_id") == outsider.pk, f"it sees {row} in {listing.name}"
            assert not [code for code in secrets if code in str(row)], f"it reads {row} in {listing.name}"


@at_end
def an_export_replays_to_the_stored_results(walk):
    days = _bring_to_an_end()
    with tempfile.TemporaryDirectory() as name:
        case, out = Path(name, "case"), Path(name, "out")
        results.write_folder(case, exporting.case_files(days[0], days[-1]), ())
        said = io.StringIO()
        with suppress(SystemExit, CommandError):
            call_command("replay", case, "--out", out, stdout=said, stderr=said)
        assert out.exists(), f"the export is refused: {said.getvalue()}"
        stored = results.result_files(days)
        for file in ("prices.csv", "awards.csv", "lines.csv"):
            ours, theirs = _lines(stored[file]), _lines((out / file).read_bytes())
            assert len(ours) > 1, f"{file} is empty"
            only = [sorted(set(one) - set(other))[:3] for one, other in ((ours, theirs), (theirs, ours))]
            assert ours == theirs, f"{file} has {only[0]} as stored, and {only[1]} as replayed"


def _lines(content):
    """A zone has no first day, so a replay gives a new one empty auctions in hours that cleared without it."""
    return [line for line in content.decode().splitlines() if not _EMPTY_AUCTION_OF_NEW_ZONE.search(line)]


def _bring_to_an_end():
    """Staff clear and settle every day whose Day-Ahead market has closed."""
    for key in Correction.objects.filter(job=None, abandoned_at=None).values_list("pk", flat=True):
        world.post("operator", f"corrections/{key}/run")
        world.work()
    last = Gate.objects.exclude(closed_at=None).latest("date").date
    days = list(
        Gate.objects.filter(hour=None, date__range=(FIRST_DAY, last)).order_by("date").values_list("date", flat=True)
    )
    for day in days:
        _publish_what_is_held()
        if Gate.objects.filter(date=day, closed_at=None).exists():
            world.clear_day(day)
            _publish_what_is_held()
        _price(day)
        job = world.settle(day)
        assert job["status"] == "DONE", f"{day} cannot be settled: {job['message']}"
        for key in Draft.objects.filter(date=day, status="WAITING").values_list("pk", flat=True):
            world.post("settlements", f"drafts/{key}/release", reason="It is right.")
            world.work()
    return days


def _publish_what_is_held():
    while review := Review.objects.filter(status="WAITING").order_by("pk").first():
        world.post("operator", f"reviews/{review.pk}/publish")
        world.work()


def _price(day):
    priced = set(EnergyPrice.objects.current().filter(date=day, interval=None).values_list("hour", "zone"))
    if missing := [f"{day},{hour},{zone},40" for hour in range(1, 25) for zone in ZONES if (hour, zone) not in priced]:
        world.send("operator", "energy_prices", "\n".join(("date,hour,zone,price", *missing)))
