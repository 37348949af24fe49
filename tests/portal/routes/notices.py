from tests.portal.routes.users import ADMIN, AUDITOR, MEMBERS, SC_ADMIN

ROUTES = [
    (MEMBERS, "mail-choices"),
    (SC_ADMIN | ADMIN | AUDITOR, "webhooks webhooks-detail webhook-deliveries webhook-deliveries-detail"),
    (SC_ADMIN | ADMIN, "webhooks-remove"),
    (SC_ADMIN, "webhooks-add webhooks-test webhook-deliveries-resend"),
    (ADMIN | AUDITOR, "webhook-hosts"),
    (ADMIN, "webhook-hosts-add webhook-hosts-remove users-roles"),
]
