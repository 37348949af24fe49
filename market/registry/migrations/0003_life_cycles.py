import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0002_roles_kinds_and_token_permissions"),
        ("registry", "0002_intertie"),
    ]

    operations = [
        migrations.AddField(
            model_name="certificate",
            name="issued_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name="resource",
            name="contact",
            field=models.CharField(blank=True, db_default="", default="", max_length=200),
        ),
        migrations.AddField(
            model_name="resourceevent",
            name="sc",
            field=models.ForeignKey(
                db_constraint=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="accounts.participant",
            ),
        ),
        migrations.AlterField(
            model_name="resourceevent",
            name="resource",
            field=models.ForeignKey(
                db_constraint=False,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="registry.resource",
            ),
        ),
        migrations.CreateModel(
            name="Restriction",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("reason", models.TextField(blank=True)),
                ("who", models.CharField(blank=True, max_length=150)),
                ("at", models.DateTimeField(null=True)),
                ("undo", models.JSONField(default=dict)),
                ("called_off_at", models.DateTimeField(null=True)),
                ("kind", models.CharField(choices=[("SUSPENDED", "Suspended"), ("LEAVING", "Leaves")], max_length=12)),
                ("last_date", models.DateField(null=True)),
                (
                    "sc",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="accounts.participant"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Retirement",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("reason", models.TextField(blank=True)),
                ("who", models.CharField(blank=True, max_length=150)),
                ("at", models.DateTimeField(null=True)),
                ("undo", models.JSONField(default=dict)),
                ("called_off_at", models.DateTimeField(null=True)),
                ("last_date", models.DateField()),
                (
                    "departure",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="retirements",
                        to="registry.restriction",
                    ),
                ),
                (
                    "part_of",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="parts",
                        to="registry.retirement",
                    ),
                ),
                (
                    "resource",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="registry.resource"
                    ),
                ),
                (
                    "successor",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="registry.resource"
                    ),
                ),
            ],
        ),
        migrations.AddConstraint(
            model_name="restriction",
            constraint=models.UniqueConstraint(
                condition=models.Q(("called_off_at", None)), fields=("sc", "kind"), name="one_restriction"
            ),
        ),
        migrations.AddConstraint(
            model_name="retirement",
            constraint=models.UniqueConstraint(
                condition=models.Q(("called_off_at", None)), fields=("resource",), name="one_retirement"
            ),
        ),
    ]
