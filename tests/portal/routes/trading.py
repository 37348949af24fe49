from tests.portal.routes.users import MEMBERS, OPERATOR, TRADERS

ROUTES = [
    (MEMBERS, "loss-factors standing-trades"),
    (TRADERS, "curves-save standing-trades-offer standing-trades-accept"),
    (TRADERS | OPERATOR, "standing-trades-end"),
]
SUBMITTERS = [(OPERATOR, "loss-factors")]
