from django.db import models


class Role(models.TextChoices):
    VIEWER = "VIEWER", "SC viewer"
    TRADER = "TRADER", "SC trader"
    SC_ADMIN = "SC_ADMIN", "SC administrator"
    OPERATOR = "OPERATOR", "ISO operator"
    COMPLIANCE = "COMPLIANCE", "ISO compliance"
    SETTLEMENTS = "SETTLEMENTS", "ISO settlements"
    AUDITOR = "AUDITOR", "ISO auditor"
    ISO_ADMIN = "ISO_ADMIN", "ISO administrator"


Roles = frozenset[str]

TRADERS: Roles = frozenset({Role.TRADER, Role.SC_ADMIN})
SC_USERS: Roles = TRADERS | {Role.VIEWER}
OPERATORS: Roles = frozenset({Role.OPERATOR})
COMPLIANCE: Roles = frozenset({Role.COMPLIANCE})
SETTLEMENTS: Roles = frozenset({Role.SETTLEMENTS})
ISO_ADMINS: Roles = frozenset({Role.ISO_ADMIN})
ADMINS: Roles = ISO_ADMINS | {Role.SC_ADMIN}
STAFF: Roles = OPERATORS | COMPLIANCE | SETTLEMENTS | ISO_ADMINS | {Role.AUDITOR}
MEMBERS: Roles = SC_USERS | STAFF
VISITOR = "VISITOR"
EVERYONE: Roles = MEMBERS | {VISITOR}
