"""Setting up an installation, and its logins."""

import fcntl
import secrets
from collections.abc import Iterable
from datetime import date
from typing import Any

from django.conf import settings
from django.contrib.auth.models import Group, User
from django.core.exceptions import ValidationError
from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from billing.daily import HOLIDAY_YEARS_AHEAD
from meterbook.hosting import database, new_database
from meterbook.people.logins import described
from meterbook.permissions import make_roles
from office import audit, roles
from office.calendar import add_federal_holidays
from office.database import locked
from office.errors import Refusal
from office.models import CustomerClass, Utility
from tariffs import store, supplementing
from tariffs.files import LIBRARY, load_tariff
from tariffs.files.yaml_text import parse_yaml
from tariffs.models import Tax

UTILITIES = sorted(path.stem for path in (LIBRARY / "utilities").glob("*.yaml"))
CLASSES = ("residential", "multi-unit", "commercial", "large-commercial", "industrial", "institutional", "municipal")
FIRST_HOLIDAY_YEAR = 2015
FIRST_ROLES = ("billing_manager", "administrator")


def is_new() -> bool:
    return database.is_missing() or Utility._meta.db_table not in connection.introspection.table_names()


def check_not_lost() -> None:
    """Call it before making an installation where there seems to be none."""
    if is_new() and (loss := database.loss()):
        raise loss


def check_ready() -> None:
    if is_new():
        raise database.loss() or Refusal(
            f"There is no installation in {settings.HOME} yet. Run “meterbook init” first, or set METERBOOK_HOME."
        )
    database.check_not_later()
    database.check_encoding()
    executor = MigrationExecutor(connection)
    if executor.migration_plan(executor.loader.graph.leaf_nodes()):
        raise Refusal("This installation is from an earlier release. Run “meterbook backup”, then “meterbook init”.")
    if not Utility.objects.exists():  # its tables are there, but perhaps not the guards on the ledger, nor the roles
        raise Refusal("Setting up this installation was cut off. Run “meterbook init” again.")


def install(utility: str | None, today: date) -> list[str]:
    """Safe to repeat: it adds what is missing, and keeps what the office has changed."""
    database.check_not_later()
    database.check_encoding()
    with open(settings.HOME / "migrate.lock", "w") as turn:
        fcntl.flock(turn, fcntl.LOCK_EX)
        new_database.build_if_empty()
        call_command("migrate", verbosity=0, interactive=False)
    return prepare_office(utility, today)


def prepare_office(utility: str | None, today: date) -> list[str]:
    with locked():
        if Utility.objects.get_or_create(pk=1)[1]:
            CustomerClass.objects.bulk_create(
                CustomerClass(code, code.replace("e-c", "e c").capitalize()) for code in CLASSES
            )
        make_roles()
        add_federal_holidays(range(FIRST_HOLIDAY_YEAR, today.year + HOLIDAY_YEARS_AHEAD + 1))
        return supplementing.supplement_all() + (load_utility(utility, None) if utility else [])


def load_utility(name: str, user: audit.Actor) -> list[str]:
    profile: dict[str, Any] = parse_yaml((LIBRARY / "utilities" / f"{name}.yaml").read_text(encoding="utf-8")).data
    with locked():
        utility = Utility.current()
        if utility.profile not in ("", name):
            raise Refusal(
                f"This installation is already {utility.profile}. To add another tariff, use “meterbook import tariff”."
            )
        said = [line for tariff in profile["tariffs"] for line in store.load(load_tariff(tariff), user, only_new=True)]
        if not utility.profile:
            utility.profile, utility.name, utility.time_zone = name, profile["name"], profile["time_zone"]
            utility.fiscal_year_start = int(profile["fiscal_year_start"])
            utility.save()
            for tax in profile.get("taxes", []):
                Tax.objects.create(customer_class_id=tax.pop("customer_class"), **tax)
            audit.record(user, "Set up the utility", utility)
    return said


def add_user(username: str, role_codes: Iterable[str], full_name: str = "", *, unlock: bool = False) -> str:
    """Returns a generated password. An existing login gets a new one, and keeps its roles."""
    password = "-".join(secrets.token_hex(3) for _ in range(4))
    with locked():
        groups = [Group.objects.filter(name=roles.title(code.replace("-", "_"))).first() or code for code in role_codes]
        if unknown := [group for group in groups if isinstance(group, str)]:
            raise Refusal(f"There is no role “{unknown[0]}”.")
        user = User.objects.filter(username=username).first() or User(username=username, is_staff=True)
        if user.pk is None and not groups:
            raise Refusal("A new login needs at least one --role.")
        before = described(user) if user.pk else {}
        if unlock:
            user.is_active = user.is_staff = True
        if full_name:
            user.first_name, _, user.last_name = full_name.rpartition(" ")
        user.set_password(password)
        try:
            user.full_clean()
        except ValidationError as error:
            raise Refusal(" ".join(error.messages)) from None
        user.save()
        user.groups.add(*(group for group in groups if isinstance(group, Group)))
        after = described(user) if before else audit.snapshot(user)
        audit.record(None, "Made a login or reset its password", user, before=before, after=after)
    return password
