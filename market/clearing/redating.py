"""What was dated by a gate that closed early is dated again when that gate is reopened."""

from datetime import date

from market.clearing.models import Transfer
from market.outages.models import Outage
from market.rules.terms import Market


def redate_for_reopened_gate(day: date, hour: int | None) -> None:
    """With no hour, the Day-Ahead market is open again, and so are all of the day's Hour-Ahead markets."""
    where = {"date": day, "hour": hour} if hour else {"date": day}
    outages = Outage.objects.filter(**where)
    if hour:
        outages.filter(known_by=Market.RT).update(known_by=Market.HA)
        outages.filter(last_known_by=Market.HA).update(last_known_by=Market.DA)
    else:
        outages.exclude(known_by="").update(known_by=Market.DA)
        outages.update(last_known_by="")
    Transfer.objects.filter(market=Market.HA, **where).update(market=Market.DA, step=None)
