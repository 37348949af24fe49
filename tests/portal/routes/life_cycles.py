from tests.portal.routes.users import ADMIN, COMPLIANCE, MEMBERS, OPERATOR, SETTLEMENTS, TRADERS

ROUTES = [
    (MEMBERS, "participants-detail retirements restrictions"),
    (OPERATOR | COMPLIANCE | ADMIN, "resources-retire resources-move resources-delete retirements-call-off"),
    (TRADERS | OPERATOR | COMPLIANCE | ADMIN, "resources-contact"),
    (SETTLEMENTS | COMPLIANCE | ADMIN, "participants-suspend participants-leave restrictions-call-off"),
    (SETTLEMENTS | ADMIN, "participants-delete"),
    (OPERATOR | ADMIN, "zones-delete"),
    (OPERATOR | SETTLEMENTS, "contracts-end contracts-replace"),
]
