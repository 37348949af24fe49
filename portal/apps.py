import gc

from django.apps import AppConfig, apps
from django.db.models.signals import post_migrate
from django.utils.module_loading import autodiscover_modules

from portal.cli import RARE_COLLECTIONS
from portal.db.guards import install_guards


class PortalConfig(AppConfig):
    name = "portal"

    def ready(self) -> None:
        gc.set_threshold(*RARE_COLLECTIONS)
        post_migrate.connect(install_guards, sender=apps.get_app_config("accounts"))
        for role in ("sheets", "receivers", "tasks", "checks"):  # Every sheet exists before anything refers to one.
            autodiscover_modules(role)
