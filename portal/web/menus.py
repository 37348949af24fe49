from dataclasses import dataclass


@dataclass(frozen=True, order=True)
class Menu:
    order: int
    name: str


REGISTRY = Menu(70, "Registry")
ADMINISTRATION = Menu(80, "Administration")
ACCOUNT = Menu(90, "Account")
