from market.control import mending_views, outage_views, outlook_views, remedy_views, room_views, trial_views  # noqa: F401
