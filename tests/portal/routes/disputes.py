from tests.portal.routes.users import SETTLEMENTS

ROUTES = [(SETTLEMENTS, "disputes-take-back disputes-close")]
