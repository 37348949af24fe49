from tests.portal.routes.users import ADMIN, OPERATOR

ROUTES = [(OPERATOR | ADMIN, "rules-remove")]
