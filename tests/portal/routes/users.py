"""The test world's users, by role."""

VIEWER, TRADER, SC_ADMIN = {"alder-viewer"}, {"alder"}, {"alder-admin"}
OPERATOR, COMPLIANCE, SETTLEMENTS, AUDITOR, ADMIN = (
    {name} for name in ("operator", "compliance", "settlements", "auditor", "admin")
)
TRADERS = TRADER | SC_ADMIN
STAFF = OPERATOR | COMPLIANCE | SETTLEMENTS | AUDITOR | ADMIN
MEMBERS = VIEWER | TRADERS | STAFF
ANYONE = MEMBERS | {None}
