from tests.portal.routes.users import ANYONE, AUDITOR, OPERATOR, SETTLEMENTS

ROUTES = [
    (ANYONE, "today bid-files bid-files-detail bid-files-bids.csv"),
    (AUDITOR | OPERATOR | SETTLEMENTS, "what-ifs-start"),
]
PUBLIC = "bid-files"
