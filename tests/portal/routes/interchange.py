from tests.portal.routes.users import OPERATOR, SETTLEMENTS, STAFF

ROUTES = [(STAFF, "interchange")]
SUBMITTERS = [(OPERATOR | SETTLEMENTS, "interchange")]
