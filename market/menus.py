from portal.web.menus import Menu

BIDDING = Menu(10, "Bidding")
MARKET = Menu(20, "Market")
OPERATIONS = Menu(30, "Real time")
COMPLIANCE_MENU = Menu(40, "Compliance")
