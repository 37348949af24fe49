"""The hours in which a meter shows a breach of power factor (§8.2.3.4). No money follows from one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from operator import attrgetter

from django.db.models import Count, Q, Sum

from market.operations.models import PowerFactorBand, Reading, VoltageSchedule
from market.operations.reactive import LOAD_BAND, UNIT_BAND, Band, Finding, finding, power_factor
from market.rules.numbers import Ratio, round_half_away
from market.rules.terms import INTERVALS, UNITS, ResourceKind
from portal.accounts.actors import Actor
from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.notices import notify, notify_staff
from portal.accounts.roles import Role
from portal.files.reader import Row
from portal.intake.sheets import grouped_by
from portal.links import list_url
from portal.wording import counted


@dataclass(frozen=True)
class Breach:
    date: date
    hour: int
    resource: str
    sc: str
    finding: Finding
    mwh: Decimal
    mvarh: Decimal
    ordered_mvarh: Decimal | None
    power_factor: Decimal
    band: Band


def _band_on(day: date, kind: str, own: Sequence[PowerFactorBand]) -> Band | None:
    """None if it is exempt. Of several rows that cover the day, the one that starts last counts."""
    usual = LOAD_BAND if kind == ResourceKind.LOAD else UNIT_BAND
    covering = [row for row in own if row.valid_from <= day <= (row.valid_to or day)]
    row = max(covering, key=attrgetter("valid_from"), default=None)
    if row is None:
        return usual
    return None if row.exempt else Band(row.lagging or usual.lagging, row.leading or usual.leading)


def breaches(first: date, last: date, **where: object) -> Iterator[Breach]:
    """`where` narrows the resources. An hour is judged by those of its readings that carry `mvarh`."""
    within = Q(date__range=(first, last), **where)
    judged = Reading.objects.current().filter(within, resource__kind__in=(*UNITS, ResourceKind.LOAD))
    hours = judged.exclude(mvarh=None).values_list("date", "hour", "resource", "resource__sc", "resource__kind")
    sums = list(hours.annotate(Sum("mwh"), Sum("mvarh"), Count("interval")).order_by("date", "resource", "hour"))
    if not sums:
        return
    bands = grouped_by(PowerFactorBand.objects.filter(**where), attrgetter("resource_id"))
    orders = VoltageSchedule.objects.current().filter(within).exclude(mvar=None)
    mvar = {tuple(place): figure for *place, figure in orders.values_list("date", "hour", "resource", "mvar")}
    for day, hour, code, sc, kind, mwh, mvarh, intervals in sums:
        band = _band_on(day, kind, bands[code])
        if band is None or (kind == ResourceKind.GENERATOR and mwh <= 0):  # Off line, it has no power factor.
            continue
        ordered = mvar.get((day, hour, code))
        if ordered and intervals:
            ordered = round_half_away(Ratio(ordered) * intervals / len(INTERVALS))
        if found := finding(mwh, mvarh, band, ordered):
            figures = {"mwh": mwh, "mvarh": mvarh, "power_factor": power_factor(mwh, mvarh)}
            yield Breach(day, hour, code, sc, found, ordered_mvarh=ordered, band=band, **figures)


def tell_of_breaches(actor: Actor, readings: Sequence[Row]) -> None:
    """The SC and Compliance each hear once of a resource's day."""
    for day, rows in sorted(grouped_by(readings, attrgetter("date")).items()):
        codes = {row.resource for row in rows}
        found = (each for each in breaches(day, day) if each.resource in codes)
        for (code, sc), own in grouped_by(found, attrgetter("resource", "sc")).items():
            subject = f"{code}: a breach of power factor on {day}"
            body = f"So far its meter shows {counted(len(own), 'hour')} outside its band, or short of an order."
            link = list_url("power-factor", date_from=day, date_to=day, resource=code)
            key = f"power factor {code} {day}"
            notify(actor, sc, subject, body, link, key=key, kind=NoticeKind.COMPLIANCE)
            notify_staff(actor, Role.COMPLIANCE, subject, body, link, key=f"{key} staff", kind=NoticeKind.COMPLIANCE)
