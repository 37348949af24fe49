"""The stored bids that a change of the settings puts out, as a lower price cap does. Their market leaves them out."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from django.db.models import Count

from market.bidding.models import Bid
from market.bidding.offers import OFFER_FIELDS, offer_of, problems_of
from market.registry import queries
from market.registry.setting_sheet import Rules
from market.rules.records import Resource
from market.rules.settings import DatedSetting, Settings, settings_on
from market.timetable.queries import first_unclosed_day
from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.notices import notify
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake
from portal.links import list_url
from portal.wording import counted


@dataclass
class _PutOut:
    """One SC's bids."""

    by_day: Counter[date] = field(default_factory=Counter)
    example: str = ""


def _settings_before(changes: Changes, now: list[DatedSetting]) -> list[DatedSetting]:
    touched = {(row.name, row.effective_from) for row in changes.touched}
    earlier = (*(old for old, _ in changes.changed), *changes.removed)
    kept = [each for each in now if (each.name, each.effective_from) not in touched]
    return [*kept, *(DatedSetting(row.name, row.value, row.effective_from) for row in earlier)]


def _problem(row: Any, resource: Resource, settings: Settings) -> str:
    return next((message for _, message in problems_of(row, offer_of(row), resource, settings, standing=None)), "")


def _put_out(changes: Changes) -> dict[str, _PutOut]:
    """By SC. The changes have been saved."""
    dated = queries.dated_settings()
    earlier = _settings_before(changes, dated)
    bids = Bid.objects.current().filter(date__gte=first_unclosed_day() or date.min)
    found: dict[str, _PutOut] = {}
    for day in bids.order_by("date").values_list("date", flat=True).distinct():
        before, after = settings_on(day, earlier), settings_on(day, dated)
        if before == after:
            continue
        resources = queries.resources_on(day)
        terms = (*OFFER_FIELDS, "contract_ref", "curtailment_hours")
        alike = bids.filter(date=day, resource__in=queries.approved()).values(*terms).annotate(hours=Count("pk"))
        for row in alike.order_by("resource", "service", "price").values_list(*terms, "hours", named=True):
            resource = resources[row.resource]
            if (problem := _problem(row, resource, after)) and not _problem(row, resource, before):
                own = found.setdefault(resource.sc, _PutOut(example=f"{row.resource} {row.service}: {problem}"))
                own.by_day[day] += row.hours
    return found


def _days(by_day: Counter[date]) -> str:
    first, last = min(by_day), max(by_day)
    return str(first) if first == last else f"{first} to {last}"


@Rules.also_foresee
def _foresee(changes: Changes) -> Iterator[str]:
    if found := _put_out(changes):
        by_day = sum((each.by_day for each in found.values()), Counter[date]())
        bids = counted(by_day.total(), "stored bid")
        yield f"This puts out {bids} of {counted(len(found), 'SC')}, for {_days(by_day)}."
        yield "Each SC is told. What it does not mend before the gate is left out of the market."


@Rules.on_submit
def _tell_bidders(intake: Intake, receipt: Submission, changes: Changes) -> None:
    if intake.is_case:
        return
    for sc, own in sorted(_put_out(changes).items()):
        subject = f"A change of the settings puts out {counted(own.by_day.total(), 'bid')} of yours"
        body = f"They are for {_days(own.by_day)}, and are left out unless you mend them. For example, {own.example}."
        link = list_url("gate-check", date=min(own.by_day))
        notify(intake.actor, sc, subject, body=body, link=link, kind=NoticeKind.RESULTS)
