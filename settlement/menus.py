from portal.web.menus import Menu

SETTLEMENT = Menu(50, "Settlement")
