from tests.portal.routes.users import COMPLIANCE, MEMBERS, OPERATOR, SETTLEMENTS, TRADERS

ROUTES = [
    (MEMBERS, "resource-prices power-factor power-factor-bands missing-curves"),
    (OPERATOR, "calls-energy"),
    (TRADERS, "voltage-acknowledge"),
]
SUBMITTERS = [(OPERATOR | SETTLEMENTS, "resource-prices"), (COMPLIANCE, "power-factor-bands")]
