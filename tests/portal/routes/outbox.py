from tests.portal.routes.users import ADMIN, AUDITOR

ROUTES = [(ADMIN | AUDITOR, "outbox"), (ADMIN, "outbox-resend outbox-resend-all")]
