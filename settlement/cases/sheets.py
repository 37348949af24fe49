from datetime import date

from django.db.models import Model, QuerySet

from market.compliance.models import Check
from market.compliance.sheets import Tests


class EarlierTests(Tests):
    """Only in cases: results from before an export's first day, whose warnings and periods still count."""

    name = "earlier_tests"
    case_order = 80
    resettles = False
    roles = frozenset()

    def case_rows(self, first: date, last: date) -> QuerySet[Model]:
        return Check.objects.filter(status__in=Check.COUNTING, date__lt=first)
