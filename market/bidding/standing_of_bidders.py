"""Which resources may offer nothing, as the dated facts say. Submitting, standing bids and clearing all ask here."""

from datetime import date, datetime

from market.registry import queries
from market.registry.models import Resource, Restriction
from portal.db.remembering import once_per_page


@once_per_page
def suspended_resources(at: datetime | None = None) -> dict[str, str]:
    """The reason, for each resource whose SC was suspended at that instant or, without one, is suspended now."""
    suspensions = Restriction.objects.filter(kind=Restriction.Kind.SUSPENDED)
    suspensions = suspensions.filter(at__lte=at).exclude(called_off_at__lte=at) if at else suspensions.in_force()
    owners = Resource.objects.filter(sc__in=suspensions.values("sc")).values_list("pk", "sc")
    return {code: f"{sc} is suspended from bidding and trading" for code, sc in owners}


def barred_resources(day: date, at: datetime | None = None) -> dict[str, str]:
    """The reason, for each resource that can win nothing more for that day: it is out of service, or suspended."""
    periods = queries.service_periods()
    problems = {code: queries.service_problem(code, day, periods) for code in periods}
    return suspended_resources(at) | {code: problem for code, problem in problems.items() if problem}
