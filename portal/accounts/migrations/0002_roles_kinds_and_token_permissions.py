from django.apps.registry import Apps
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

from portal.db.guards import WithoutGuards

PAGES_OF_KIND = {
    "RESULTS": ("awards", "auctions", "markets"),
    "INSTRUCTIONS": ("dispatch", "voltage"),
    "STATEMENTS": ("statements", "settlements", "changes"),
    "INVOICES": ("invoices",),
    "DISPUTES": ("disputes",),
    "TRADING": ("trades", "bids", "standing-bids", "schedules", "energy-bids"),
    "COMPLIANCE": ("resources", "certificates", "applications", "requests", "labels"),
}


def sort_notices_into_kinds(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    notices = apps.get_model("accounts", "Notice").objects
    for kind, pages in PAGES_OF_KIND.items():
        for page in pages:
            notices.filter(link__startswith=f"/{page}/").update(kind=kind)


def let_existing_tokens_manage_users(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    apps.get_model("accounts", "ApiToken").objects.update(manages_users=True)


def forget_failed_recovery_codes(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    """Release 1.0.0 counted every correct code from an app as a wrong recovery code, and the other way round."""
    for label in ("otp_static.StaticDevice", "otp_totp.TOTPDevice"):
        apps.get_model(label).objects.update(throttling_failure_count=0, throttling_failure_timestamp=None)


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0001_initial"),
        ("otp_static", "0003_add_timestamps"),
        ("otp_totp", "0003_add_timestamps"),
    ]

    operations = [
        migrations.AddField(
            model_name="apitoken",
            name="manages_users",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="mail",
            name="refused_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="notice",
            name="kind",
            field=models.CharField(
                choices=[
                    ("RESULTS", "Market results"),
                    ("INSTRUCTIONS", "Instructions"),
                    ("STATEMENTS", "Statements"),
                    ("INVOICES", "Invoices and payments"),
                    ("DISPUTES", "Disputes"),
                    ("TRADING", "Bids and trades"),
                    ("COMPLIANCE", "Resources and compliance"),
                    ("BULLETINS", "Bulletins"),
                    ("OTHER", "Everything else"),
                ],
                default="OTHER",
                max_length=16,
            ),
        ),
        migrations.AddField(
            model_name="user",
            name="muted_kinds",
            field=models.CharField(blank=True, default="", max_length=200),
        ),
        migrations.AddField(
            model_name="user",
            name="other_roles",
            field=models.CharField(blank=True, default="", max_length=200),
        ),
        migrations.AddConstraint(
            model_name="user",
            constraint=models.CheckConstraint(
                condition=models.Q(("other_roles", ""), ("participant__isnull", True), _connector="OR"),
                name="only_staff_hold_several_roles",
            ),
        ),
        WithoutGuards(["accounts.Notice"], [migrations.RunPython(sort_notices_into_kinds, migrations.RunPython.noop)]),
        migrations.RunPython(let_existing_tokens_manage_users, migrations.RunPython.noop),
        migrations.RunPython(forget_failed_recovery_codes, migrations.RunPython.noop),
    ]
