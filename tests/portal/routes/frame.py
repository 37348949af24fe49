from tests.portal.routes.users import MEMBERS

ROUTES = [(MEMBERS, "live resume search")]
