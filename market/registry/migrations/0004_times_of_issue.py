from django.apps.registry import Apps
from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

from portal.db.guards import WithoutGuards


def fill_from_the_timeline(apps: Apps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    """Each entry gets its resource's SC, and each certificate the time of the entry that announced it."""
    events = apps.get_model("registry", "ResourceEvent").objects
    for code, sc in apps.get_model("registry", "Resource").objects.values_list("pk", "sc"):
        events.filter(resource=code).update(sc=sc)
    for certificate in apps.get_model("registry", "Certificate").objects.filter(withdrawn_at=None):
        announced = events.filter(
            resource=certificate.resource_id,
            service=certificate.service,
            event="Certificate issued",
            detail__contains=f" MW from {certificate.valid_from}",
        )
        certificate.issued_at = announced.order_by("-pk").values_list("at", flat=True).first()
        certificate.save(update_fields=["issued_at"])


class Migration(migrations.Migration):
    dependencies = [("registry", "0003_life_cycles")]

    operations = [
        WithoutGuards(
            ["registry.ResourceEvent"], [migrations.RunPython(fill_from_the_timeline, migrations.RunPython.noop)]
        )
    ]
