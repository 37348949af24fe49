from tests.portal.routes.users import MEMBERS, SETTLEMENTS, STAFF

ROUTES = [
    (MEMBERS, "exposure collateral bank-accounts default-shares default-shares-detail default-shares-notice.pdf"),
    (STAFF, "billing-periods payouts payouts-detail payouts-payments.csv payouts-payments.xml"),
    (
        SETTLEMENTS,
        "payouts-run payouts-cancel invoices-use-credit invoices-draw invoices-recover bank-payments-unmatch",
    ),
]
SUBMITTERS = [(SETTLEMENTS, "collateral bank-accounts")]
