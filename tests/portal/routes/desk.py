from tests.portal.routes.users import MEMBERS, OPERATOR, TRADERS, VIEWER

ROUTES = [
    (MEMBERS, "holdings obligations"),
    (TRADERS | VIEWER, "cover trade-blocks"),
    (TRADERS, "gate-check curves trades-offer trades-accept-block trades-counter dispatch-acknowledge-order"),
    (TRADERS | OPERATOR, "trades-cancel-block"),
]
