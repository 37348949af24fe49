from tests.portal.routes.users import ANYONE, OPERATOR, STAFF

ROUTES = [(ANYONE, "hourly-settings deferrals advisory"), (STAFF, "day-plan"), (OPERATOR, "markets-end-revisions")]
SUBMITTERS = [(OPERATOR, "hourly-settings deferrals")]
PUBLIC = "hourly-settings deferrals"
