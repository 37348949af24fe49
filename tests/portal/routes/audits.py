from tests.portal.routes.users import ADMIN, ANYONE, COMPLIANCE, MEMBERS, OPERATOR, STAFF, TRADERS

ROUTES = [
    (ANYONE, "bulletins bulletins-detail"),
    (MEMBERS, "regulation disclosures undisclosed"),
    (STAFF, "judgements judgements-detail"),
    (COMPLIANCE, "judgements-confirm judgements-dismiss tests-start tests-record-voltage tests-record-black-start"),
    (OPERATOR | ADMIN, "bulletins-publish"),
]
SUBMITTERS = [(TRADERS | OPERATOR, "disclosures")]
PUBLIC = "bulletins"
