from tests.portal.routes.users import ANYONE, MEMBERS, OPERATOR, STAFF, TRADERS

ROUTES = [
    (MEMBERS, "outage-reports"),
    (TRADERS | OPERATOR, "outage-reports-report outage-reports-end outage-reports-end-at"),
    (STAFF, "control-room trial-clearing trials reviews reviews-detail remedies"),
    (OPERATOR, "calls-raise calls-end trials-run reviews-publish reviews-clear-again"),
    (OPERATOR, "remedies-amend remedies-raise-requirement markets-reopen corrections-setting corrections-abandon"),
    (OPERATOR, "remedies-cover remedies-undo calls-withdraw-price"),
    (ANYONE, "demand-forecast"),
    (MEMBERS, "voltage-schedules voltage-day"),
    (TRADERS, "voltage-schedules-acknowledge voltage-schedules-acknowledge-all"),
    (STAFF, "demand-outlook black-start-needs black-start-cover"),
    (OPERATOR, "demand-forecast-require voltage-schedules-repeat"),
]
SUBMITTERS = [(OPERATOR, "demand-forecast voltage-schedules black-start-needs")]

PUBLIC = "demand-forecast"
