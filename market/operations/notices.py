"""Telling an SC what the operator ordered or recorded for its units."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

from market.registry.models import Resource
from portal.accounts.actors import Actor
from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.notices import notify
from portal.files.reader import Row
from portal.intake.sheets import Changes, grouped_by
from portal.links import list_url
from portal.wording import number, shown


def _new_rows(changes: Changes) -> list[Row]:
    return [*changes.added, *(new for _, new in changes.changed)]


def back_down_in_words(rows: Sequence[Any]) -> str:
    """For one unit and hour, such as "down by 5.00 to 25.00 MW in hour 17, intervals 1-3"."""
    sizes = sorted({row.mw for row in rows})
    mw = number(sizes[0]) if len(sizes) == 1 else f"{number(sizes[0])} to {number(sizes[-1])}"
    text = f"down by {mw} MW in hour {rows[0].hour}"
    if any(row.interval is None for row in rows):
        return text
    intervals = sorted(row.interval for row in rows)
    if len(intervals) == 1:
        return f"{text}, interval {intervals[0]}"
    if intervals[-1] - intervals[0] == len(intervals) - 1:
        return f"{text}, intervals {intervals[0]}-{intervals[-1]}"
    return f"{text}, intervals {', '.join(map(str, intervals))}"


def tell_of_back_downs(actor: Actor, changes: Changes) -> None:
    owners = dict(Resource.objects.filter(pk__in={row.resource for row in changes.touched}).values_list("pk", "sc"))
    unit_hour = attrgetter("date", "resource", "hour")
    news = [
        (owners[code], day, f"{code}: the order is to go {back_down_in_words(rows)}.")
        for (day, code, _), rows in sorted(grouped_by(_new_rows(changes), unit_hour).items())
    ]
    news += [
        (owners[code], day, f"{code}: the order to go {back_down_in_words(rows)} is withdrawn.")
        for (day, code, _), rows in sorted(grouped_by(changes.removed, unit_hour).items())
    ]
    for (sc, day), own in sorted(grouped_by(news, lambda each: each[:2]).items()):
        body = "\n".join(sentence for _, _, sentence in own)
        notify(actor, sc, f"Voltage Support for {day}", body, list_url("voltage", date=day))


def tell_of_black_starts(actor: Actor, changes: Changes) -> None:
    """A failure costs the SC its contract payments (§8.2.5.1(e)), so it must hear of one before its statement."""
    resources = Resource.objects.in_bulk({row.resource for row in changes.touched})

    def tell(row: Row, news: str, body: str) -> None:
        resource = resources[row.resource]
        subject = f"{row.resource}: its Black Start of {row.date}, hour {row.hour} {news}"
        link = list_url("black-starts", date=row.date, resource=row.resource)
        notify(actor, resource.sc_id, subject, body, link, copy_to=resource.owner_email, kind=NoticeKind.COMPLIANCE)

    for row in _new_rows(changes):
        if row.succeeded:
            tell(row, "succeeded", f"Its contract pays for the start, and for {shown(row.mwh)} MWh.")
        else:
            body = "The start is not paid, and the contract payments since the last success are to be repaid."
            tell(row, "failed", body)
    for row in changes.removed:
        tell(row, "is struck from the record", "Nothing is paid or repaid for it.")
