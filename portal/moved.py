"""Keeps a released name importable from its old module after it has moved."""

import sys
from importlib import import_module


def keep(old_module: str, new_module: str, *names: str, **renamed: str) -> None:
    """Call it in the old module, with `__name__`. `renamed` gives the new name of each old one.

    The new module is imported only when an old name is asked for, so it may be in a higher layer.
    """
    module = sys.modules[old_module]
    new_names = {name: name for name in names} | renamed
    earlier = vars(module).get("__getattr__")

    def find(name: str) -> object:
        if name in new_names:
            return getattr(import_module(new_module), new_names[name])
        if earlier:
            return earlier(name)
        raise AttributeError(f"module {old_module!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = find
