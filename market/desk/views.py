from market.bidding import views as bidding_views  # noqa: F401
from market.desk import home  # noqa: F401
from market.desk.advisory_views import ADVISORY_PAGE, revision_banners
from market.desk.check_views import CHECK_PAGE
from market.desk.curve_views import CURVES_PAGE, save_curve
from market.desk.grid_api import GridApi
from market.desk.grid_views import TITLE, bid_grid
from market.desk.live import ACKNOWLEDGE_ORDER, instruction_banners, voltage_banners
from market.desk.standing_trade_views import STANDING_TRADES
from market.desk.trade_actions import BLOCK_ACTIONS, OFFER
from market.desk.trade_views import TRADES_PAGE
from market.menus import BIDDING, MARKET
from market.operations import views  # noqa: F401
from portal.accounts.roles import SC_USERS, TRADERS
from portal.web.declarations import Extension
from portal.web.site import site

site.page("grid/", "grid", TRADERS, menu=BIDDING, title=TITLE)(bid_grid)
site.endpoint("grid/", "grid", GridApi)
CHECK_PAGE.add(BIDDING)
CURVES_PAGE.add(BIDDING)
ADVISORY_PAGE.add(MARKET)
site.page("curves/save/", "curves-save", TRADERS)(save_curve)

TRADES_PAGE.add(BIDDING)
site.add(STANDING_TRADES)
site.extend(Extension("trades", __name__, actions=[OFFER], row_actions=BLOCK_ACTIONS))

site.banner(SC_USERS)(instruction_banners)
site.banner(SC_USERS)(voltage_banners)
site.banner(TRADERS)(revision_banners)
site.extend(Extension("dispatch", __name__, row_actions=[ACKNOWLEDGE_ORDER]))
