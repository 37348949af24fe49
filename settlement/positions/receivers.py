from django.dispatch import receiver

from settlement.positions.summaries import store_use
from settlement.statements.issuing import issued
from settlement.statements.models import Settlement


@receiver(issued)
def sum_up_use(settlement: Settlement, **_: object) -> None:
    store_use(settlement.date)
