from tests.portal.routes.users import AUDITOR, OPERATOR

ROUTES = [
    (AUDITOR | OPERATOR, "monitor concentration flags flags-detail flags-close flags-reopen thresholds thresholds-set")
]
