"""Importing factors and taxes."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from office import audit
from office.importing import ADDED, CHANGED, UNCHANGED, Importer
from office.models import CustomerClass
from office.sheets import cells
from office.sheets.reader import BadCell, Column, Row
from tariffs.factors import declared_factors
from tariffs.models import Factor, Tax
from tariffs.store import Catalog
from tariffs.tax_bases import as_sentence, unknown_tax

TO_CORRECT = "to replace it, import as a correction (--correct)"


class Choices:
    """Matches what a clerk typed to one of a few codes, whatever its case or spacing."""

    def __init__(self, what: str, codes: Iterable[str], names: dict[str, str] | None = None) -> None:
        self.what, self.codes = what, sorted(set(codes))
        self.known = {cells.squash(name): code for name, code in ((names or {}) | {c: c for c in self.codes}).items()}

    def __call__(self, text: str) -> str:
        try:
            return self.known[cells.squash(text)]
        except KeyError:
            raise ValueError(f"“{text}” is not {self.what}; there are {', '.join(self.codes) or 'none yet'}") from None


def class_choices() -> Choices:
    names = dict(CustomerClass.objects.values_list("name", "code"))
    if "commercial" in names.values():
        names.setdefault("small commercial", "commercial")
    return Choices("a customer class", names.values(), names)


def service_choices(catalog: Catalog) -> Choices:
    return Choices("a service with a tariff", (tariff.service for tariff in catalog.tariffs.values()))


class FactorImport(Importer):
    kind, title, permission = "factors", "Factors", "tariffs.add_factor"
    about = "Monthly figures such as the cost of gas, by billing month."
    columns = (
        Column("name", True, "gcrf", ("factor",)),
        Column("month", True, "2026-09", ("billing month",)),
        Column("value", True, "0.4442"),
    )

    def __init__(self, user: audit.Actor = None, correct: bool = False) -> None:
        super().__init__(user, correct)
        self.names = Choices("a factor of an adopted tariff", declared_factors(Catalog()))
        self.seen: dict[tuple[str, date], Row] = {}
        self.queued: dict[tuple[str, date], Decimal] = {}

    def is_billed(self, name: str, month: date) -> bool:
        """Billing, which knows, overrides this. It also saves what is queued."""
        return True

    def take(self, row: Row) -> str:
        name, month = row.need("name", self.names), row.need("month", cells.parse_month)
        value = row.need("value", cells.parse_number)
        first = self.seen.setdefault((name, month), row)
        if first.need("value", cells.parse_number) != value:
            raise BadCell("value", f"row {first.number} gives {name} another value for this month")
        entered = [entry.value for entry in Factor.objects.filter(name=name, month=month)]
        # Loading an old file again must not undo a correction made since.
        if (name, month) in self.queued or value in (entered[-1:] if self.correct else entered):
            return UNCHANGED
        if not self.correct and self.is_billed(name, month):
            raise BadCell("value", f"posted bills used another {name} for {month:%Y-%m}; {TO_CORRECT}")
        self.queued[name, month] = value
        return CHANGED if entered else ADDED


class TaxImport(Importer):
    kind, title, permission = "taxes", "Taxes", "tariffs.add_tax"
    about = "A percentage, or an amount a month plus an amount a unit with a cap. Empty service or class means all."
    columns = (
        Column("name", True, "Sales tax", ("tax",)),
        Column("service", True, "gas"),
        Column("class", True, "residential", ("customer class",)),
        Column("rate", False, "1.5%", ("percentage",)),
        Column("effective", True, "2026-01-01", ("effective date",), holds="date"),
        Column("in_city"),
        Column("fixed"),
        Column("per_unit"),
        Column("cap"),
        Column("section"),
        Column("ends", holds="date"),
        Column("leaves_out"),
        Column("on_taxes"),
    )
    compared = ("rate", "fixed", "per_unit", "cap", "charges_left_out", "taxes_under")

    def __init__(self, user: audit.Actor = None, correct: bool = False) -> None:
        super().__init__(user, correct)
        self.services, self.classes = service_choices(Catalog()), class_choices()
        self.rows: list[Row] = []

    def prepare(self, rows: list[Row]) -> None:
        self.rows = rows

    def closing_notes(self) -> list[str]:
        """A row may have leaned on a later one that was then left out."""
        taxes = list(Tax.objects.all())
        names = {tax.name for tax in taxes}
        return [f"{tax}: {as_sentence(fault)}" for tax in taxes if (fault := unknown_tax(tax.taxes_under, names))]

    def take(self, row: Row) -> str:
        if not any(row.text(name) for name in ("rate", "fixed", "per_unit")):
            raise BadCell("rate", "give a rate, a fixed amount or an amount a unit")
        location = {True: "inside", False: "outside", None: ""}[row.optional("in_city", cells.parse_yes_no)]
        tax = Tax(
            name=row.need("name", str, 60),
            service=row.optional("service", self.services) or "",
            customer_class_id=row.optional("class", self.classes),
            location=location,
            effective=row.need("effective", cells.parse_date),
            rate=row.optional("rate", cells.parse_rate) or Decimal(0),
            fixed=row.optional("fixed", cells.parse_payment) or Decimal(0),
            per_unit=row.optional("per_unit", cells.parse_quantity) or Decimal(0),
            cap=row.optional("cap", cells.parse_payment),
            section=row.text("section", 60),
            ends=row.optional("ends", cells.parse_date),
            leaves_out=row.text("leaves_out", 500),
            on_taxes=row.text("on_taxes", 500),
        )
        if tax.ends and tax.ends < tax.effective:
            raise BadCell("ends", "the last day is before the first")
        old = tax.twins().first()
        if old and all(getattr(old, name) == getattr(tax, name) for name in self.compared):
            return UNCHANGED
        if old and not self.correct:
            raise BadCell("rate", f"{old} already has other figures from {old.effective}; {TO_CORRECT}")
        tax.pk = old.pk if old else None
        names_below = (later.text("name") for later in self.rows if later.number > row.number)
        for column, fault in tax.base_faults(names_below).items():
            raise BadCell(column, fault.removesuffix("?"))
        tax.save()
        before = audit.snapshot(old) if old else None
        audit.record(self.user, "Imported a tax", tax, before=before, after=audit.snapshot(tax), affects=tax.affects())
        return CHANGED if old else ADDED
