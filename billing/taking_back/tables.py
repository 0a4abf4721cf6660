"""What taking a load back does with each table. A load that wrote to any other cannot be taken back."""

from collections.abc import Iterable
from typing import Any

from django.db.models import Model

from billing import models as billing
from customers import models as customers
from office import models as office
from office.loads import models_by_table
from office.wording import counted
from tariffs import models as tariffs

Table = type[Model]

# The load's rows are deleted, and what it changed is put back. Each has the word that a clerk has for it, if any.
REMOVED: dict[Table, str] = {
    customers.Account: "account",
    customers.Customer: "",
    customers.Premises: "",
    customers.Cycle: "cycle",
    customers.Service: "service",
    customers.Assignment: "",
    customers.Agreement: "agreement",
    customers.Meter: "meter",
    customers.Deduction: "deduction",
    customers.TaxExemption: "tax exemption",
    customers.Read: "read",
    customers.Rollover: "confirmed rollover",
    customers.PeriodFact: "event",
    customers.DailyVolume: "daily volume",
    customers.ShortSupplyDay: "short supply day",
    customers.PriorUsage: "earlier month",
    tariffs.Tariff: "tariff",
    tariffs.TariffVersion: "tariff version",
    tariffs.Schedule: "",
    tariffs.Charge: "",
    tariffs.Factor: "factor",
    tariffs.FactorNotice: "",
    billing.FactorDoubt: "",
    tariffs.Tax: "tax rate",
    tariffs.IndexValue: "index value",
}
# One of these stays if a record that stays has come to use it.
SHARED: tuple[Table, ...] = (customers.Customer, customers.Premises, customers.Cycle)
# Money is voided or reversed, and its rows stay.
REVERSED: tuple[Table, ...] = (
    billing.Entry,
    billing.Posting,
    billing.Payment,
    billing.PaymentFile,
    billing.BankDeposit,
)
# The record of what happened, what is worked out again, and what others may write while a load runs.
LEFT_ALONE: tuple[Table, ...] = (
    office.AuditEvent,
    office.Job,
    office.Batch,
    office.Layout,
    office.Upload,
    customers.Note,
    billing.ListedChange,
    billing.Bookmark,
    billing.Snapshot,
)

# What was keyed since and is not posted goes with the record that it is about, as does whatever cascades.
OWNERS: tuple[Table, ...] = (
    customers.Account,
    customers.Service,
    customers.Meter,
    customers.Assignment,
    customers.Request,
    tariffs.Factor,
)
GOES_WITH_ITS_OWNER: dict[Table, str] = {
    **REMOVED,
    customers.RecordChange: "",
    customers.Request: "unsigned request",
    customers.Attachment: "",
    billing.PaymentPlan: "",
    billing.Hold: "hold",
    billing.Arrangement: "payment arrangement",
    billing.AcceptedUsage: "",
    billing.CatchUpChoice: "",
    billing.Bookmark: "",
    billing.RunItem: "",
}
# These cannot be deleted, so an account that has any is kept, withdrawn.
HISTORY: tuple[Table, ...] = (
    billing.Entry,
    billing.Payment,
    billing.Adjustment,
    billing.ListedChange,
    billing.WaitingChange,
    customers.Note,
)


def not_undone(recorded: Iterable[str], unrecorded: Iterable[str]) -> list[str]:
    """Of the tables that a load wrote to, with a record of the rows or without one, those that cannot be put back."""
    by_name = models_by_table()
    unknown = {name for name in recorded if by_name.get(name) not in (*REMOVED, *REVERSED, *LEFT_ALONE)}
    lost = {name for name in unrecorded if by_name.get(name) not in LEFT_ALONE}
    return sorted(unknown | lost)


def keys_to(table: Table) -> list[Any]:
    """Every foreign key that points at a table."""
    relations = table._meta.get_fields(include_hidden=True)
    return [one.remote_field for one in relations if one.auto_created and (one.one_to_many or one.one_to_one)]


def in_words(counts: dict[Table, int]) -> list[str]:
    """Such as “40 accounts”, leaving out the tables that mean nothing to a clerk."""
    return [counted(counts[table], word) for table, word in GOES_WITH_ITS_OWNER.items() if word and counts.get(table)]
