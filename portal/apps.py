from django.apps import AppConfig, apps
from django.db.models.signals import post_migrate
from django.utils.module_loading import autodiscover_modules

from portal.db.guards import install_guards


class PortalConfig(AppConfig):
    name = "portal"

    def ready(self) -> None:
        post_migrate.connect(install_guards, sender=apps.get_app_config("accounts"))
        autodiscover_modules("sheets", "tasks", "receivers")
