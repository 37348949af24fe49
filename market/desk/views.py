from market.desk.grid_views import bid_grid
from market.menus import BIDDING
from portal.accounts.roles import TRADERS
from portal.web.site import site

site.page("grid/", "grid", TRADERS, BIDDING, "Bid grid")(bid_grid)
