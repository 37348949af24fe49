from market.bidding.views import TRADES
from market.desk import home  # noqa: F401
from market.desk.check_views import CHECK_PAGE
from market.desk.curve_views import CURVES_PAGE
from market.desk.grid_api import GridApi
from market.desk.grid_views import TITLE, bid_grid
from market.desk.live import ACKNOWLEDGE_ORDER, instruction_banners, voltage_banners
from market.desk.trade_actions import BLOCK_ACTIONS, OFFER
from market.desk.trade_views import TRADES_PAGE
from market.menus import BIDDING
from market.operations import views  # noqa: F401
from portal.accounts.roles import SC_USERS, TRADERS
from portal.web.site import site

site.page("grid/", "grid", TRADERS, menu=BIDDING, title=TITLE)(bid_grid)
site.endpoint("grid/", "grid", GridApi)
CHECK_PAGE.add(BIDDING)
CURVES_PAGE.add(BIDDING)

TRADES_PAGE.add(BIDDING)
TRADES.actions.append(OFFER)
TRADES.row_actions.extend(BLOCK_ACTIONS)

site.banner(SC_USERS)(instruction_banners)
site.banner(SC_USERS)(voltage_banners)
site.listings["dispatch"].row_actions.append(ACKNOWLEDGE_ORDER)
