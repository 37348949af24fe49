from market.menus import BIDDING
from settlement.positions.holding_views import SCHEDULE_PAGE
from settlement.positions.obligation_views import COVER_PAGE, OBLIGATION_PAGE

SCHEDULE_PAGE.add(BIDDING)
OBLIGATION_PAGE.add(BIDDING)
COVER_PAGE.add()
