from tests.portal.routes.users import OPERATOR

ROUTES = [
    (OPERATOR, "calls-raise calls-end"),
]
