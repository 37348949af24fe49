from tests.portal.routes.users import OPERATOR, TRADERS

ROUTES = [
    (OPERATOR, "outage-reports-approve outage-reports-refuse outage-reports-cancel"),
    (TRADERS | OPERATOR, "outage-reports-reschedule"),
]
