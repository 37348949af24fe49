from market.realtime import purchase_views, transfer_views  # noqa: F401
