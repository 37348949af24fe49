from tests.portal.routes.users import ANYONE, OPERATOR

ROUTES = [(ANYONE, "hourly-settings deferrals")]
SUBMITTERS = [(OPERATOR, "hourly-settings deferrals")]
