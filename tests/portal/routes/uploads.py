from tests.portal.routes.users import AUDITOR, MEMBERS, VIEWER

ROUTES = [
    (MEMBERS, "layouts uploads-answer uploads-read-again uploads-save-layout uploads-faults.xlsx"),
    (MEMBERS - VIEWER - AUDITOR, "layouts-add layouts-delete receipts-revert"),
]
