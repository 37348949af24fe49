from tests.portal.routes.users import MEMBERS, OPERATOR, SETTLEMENTS, STAFF, TRADERS

ROUTES = [
    (MEMBERS, "held-readings write-offs ledger ledger-month journal ageing"),
    (STAFF, "drafts drafts-detail days cash bank-payments"),
    (TRADERS, "statements-dispute disputes-withdraw held-readings-withdraw"),
    (OPERATOR | SETTLEMENTS, "settlements-settle-days"),
    (OPERATOR, "settlements-consent-days"),
    (SETTLEMENTS, "settlements-finalise-days held-readings-accept held-readings-reject drafts-release drafts-discard"),
    (SETTLEMENTS, "disputes-adjust invoices-write-off payments-take-back bank-payments-match bank-payments-set-aside"),
]
SUBMITTERS = [(SETTLEMENTS, "bank-payments")]
