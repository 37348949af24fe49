from collections.abc import Sequence

from django.core import checks
from django.utils import timezone

from market.registry.setting_sheet import risks_ahead


@checks.register(checks.Tags.database, deploy=True)
def check_safeguards(databases: Sequence[str] | None = None, **_: object) -> list[checks.CheckMessage]:
    """`check_installation` runs it, once it knows that the database can be read."""
    if not databases:
        return []
    return [
        checks.Warning(risk, hint=f"Under Settings, set {name} to yes from the next open day.", id="registry.W001")
        for name, risk in risks_ahead(timezone.now()).items()
    ]
