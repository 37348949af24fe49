"""An hour's amendments, transfers and purchases are numbered as they are entered, with the outages known then."""

from datetime import date

from django.db.models import Max

from market.clearing.models import Amendment, Purchase, Transfer
from market.outages.models import SeenOutage
from market.outages.queries import DERATE_FIELDS, known_outages
from market.rules.terms import Market
from portal.db.bulk import insert_records
from portal.db.locks import lock


def lock_steps(day: date) -> None:
    lock(f"real time {day}")


def give_next_step(order: Amendment | Transfer | Purchase) -> None:
    lock_steps(order.date)
    where = {"date": order.date, "hour": order.hour}
    numbered = (model.objects.filter(**where) for model in (Amendment, Transfer, Purchase, SeenOutage))
    order.step = 1 + max(rows.aggregate(last=Max("step", default=0))["last"] for rows in numbered)
    order.save(update_fields=["step"])
    outages = known_outages(order.date, order.hour, Market.RT)
    shared = {"receipt": order.receipt_id, "market": Market.RT, "step": order.step, **where}
    insert_records(SeenOutage, DERATE_FIELDS, outages, **shared)
