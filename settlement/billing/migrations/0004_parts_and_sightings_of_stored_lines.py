from django.apps.registry import Apps
from django.db import migrations


def describe_stored_lines(apps: Apps, schema_editor: object) -> None:
    """Each stored line was seen in its own receipt, and a matched one stands for its one payment."""
    lines = list(apps.get_model("billing", "BankPayment").objects.order_by("pk"))
    sighting = apps.get_model("billing", "Sighting")
    part = apps.get_model("billing", "BankPart")
    sighting.objects.bulk_create(sighting(line=line, receipt_id=line.receipt_id) for line in lines)
    part.objects.bulk_create(part(line=line, payment_id=line.payment_id) for line in lines if line.payment_id)


class Migration(migrations.Migration):
    dependencies = [("billing", "0003_payouts_defaults_and_collateral")]

    operations = [migrations.RunPython(describe_stored_lines, migrations.RunPython.noop)]
