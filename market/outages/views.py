from market.menus import OPERATIONS
from market.registry.queries import today
from market.registry.views import SC_OF_RESOURCE, sheet_listing

sheet_listing(
    "outages",
    "Add hourly rows",
    more=[SC_OF_RESOURCE],
    menu=OPERATIONS,
    extended_in=("market.control.outage_views",),
    filters=("date", "hour", "resource", "sc"),
    default_filters=lambda actor: {"date": today(actor.now)},
    order=("date", "hour", "resource", "pk"),
    intro="Every outage, hour by hour: those that were reported, and those entered or uploaded here. Reserve that an "
    "outage or a slower ramp makes unavailable is not paid for (§8.10.2.2). “Known by” is the first market whose gate "
    "was still open at the report. A market keeps the version that it knew.",
    empty="No outages match.",
)
