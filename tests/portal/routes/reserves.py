from tests.portal.routes.users import MEMBERS, OPERATOR, TRADERS

ROUTES = [
    (MEMBERS, "zone-limits intertie-limits transfers transfers-detail purchases purchases-detail"),
    (OPERATOR, "transfers-approve transfers-reject transfers-approve-all transfers-reject-all purchases-buy"),
    (TRADERS, "transfers-cancel"),
    (TRADERS | OPERATOR, "transfers-ask"),
]
SUBMITTERS = [(OPERATOR, "zone-limits intertie-limits purchases"), (TRADERS | OPERATOR, "transfers")]
PUBLIC = "zone-limits intertie-limits purchases"
