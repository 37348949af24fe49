from portal.web.menus import Menu

BIDDING = Menu(10, "Bidding")
MARKET = Menu(20, "Market")
MARKET_INPUTS = Menu(21, "Market")
"""The same menu, after the results."""
OPERATIONS = Menu(30, "Real time")
COMPLIANCE_MENU = Menu(40, "Compliance")
