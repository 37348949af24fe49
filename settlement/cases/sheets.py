from market.compliance.sheets import Tests


class EarlierTests(Tests):
    """Only in cases: results from before an export's first day, whose warnings and periods still count."""

    name = "earlier_tests"
    roles = frozenset()
