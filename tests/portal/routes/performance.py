from tests.portal.routes.users import MEMBERS

ROUTES = [(MEMBERS, "performance performance-day")]
