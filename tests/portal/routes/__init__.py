"""Who may use each route. A route's twin under /api/v1/ has the same entry. A new route must be added to a module here.

A module may have any of these:
- `ROUTES`: pairs of users and route names;
- `SUBMITTERS`: pairs of users and the lists whose rows they may send, by form, by upload or by POST to the API;
- `PUBLIC`: the lists whose rows every SC may see.
"""

from importlib import import_module
from pkgutil import iter_modules

_TABLES = [import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__)]


def _by_name(table_name):
    pairs = (pair for table in _TABLES for pair in getattr(table, table_name, ()))
    return {name: users for users, names in pairs for name in names.split()}


SUBMITTERS = _by_name("SUBMITTERS")
ALLOWED = {
    f"{name}-{way}": users
    for name, users in SUBMITTERS.items()
    for way in ("add", "edit", "remove", "upload", "template-csv", "template-xlsx")
} | _by_name("ROUTES")
PUBLIC = {name for table in _TABLES for name in getattr(table, "PUBLIC", "").split()}
