"""The pages that show tariffs."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from django.http import Http404, HttpResponseBase

from meterbook.desk.rates.tariffs.describing import (
    approval_rows,
    charge_rows,
    contract_rows,
    definition_text,
    terms_explained,
)
from meterbook.desk.rates.tariffs.editing import NEW, edit_button, edit_link
from meterbook.desk.rates.tariffs.redline import redline
from meterbook.desk.rates.tariffs.rule_changes import rule_changes
from office.audit import name_of
from office.calendar import today
from office.numbers import percent_text
from office.pages import Badge, Button, Facts, Link, Notice, Request, Table, Text, download, get, link_to, page, show
from office.pages.blocks import Block
from office.units import unit_text
from office.wording import date_text
from tariffs import engine, indexing, store
from tariffs.engine.checks import version_faults
from tariffs.engine.quotes import run_examples
from tariffs.engine.seasons import season_text
from tariffs.engine.spec_rates import Definition
from tariffs.engine.spec_rules import Terms
from tariffs.files import dump_tariff
from tariffs.models import Tariff, TariffVersion
from tariffs.simple.saved import saved_rates, tariff_of

VIEW = "tariffs.view_tariff"
ALL_TARIFFS = Link("Tariffs", "tariffs")
AS_THE_OFFICE_SETS = "As the office sets"


def in_force(tariff: Tariff) -> TariffVersion | None:
    begun = [row for row in store.timeline(tariff) if row.effective <= today()]
    return begun[-1] if begun else None


def _state(row: TariffVersion, current: TariffVersion | None) -> Badge:
    if not row.is_adopted:
        return Badge("Draft", "warn")
    if row == current:
        return Badge("In force", "good")
    if row not in store.timeline(row.tariff):
        return Badge("Replaced")
    return Badge("Past") if current and row.effective <= current.effective else Badge("Adopted, to come", "info")


@page("tariffs/all/", "tariffs", VIEW)
def tariffs(request: Request) -> HttpResponseBase:
    blocks: list[Block] = [
        Notice(text, "warn", Link("Yearly index", "indexing")) for text in indexing.warnings(today())
    ]
    for tariff in Tariff.objects.all():
        current = in_force(tariff)
        rows = [
            [link_to(row, row.label), _state(row, current), row.effective, row.ordinance, row.schedules.count()]
            for row in tariff.versions.reverse()
        ]
        columns = ["Version", "State", "In force from", "Ordinance", "Schedules"]
        own_buttons = [Button("Export YAML", "tariff_export", (tariff.pk,))]
        if tariff == tariff_of(tariff.service) and saved_rates(tariff):
            own_buttons.insert(0, Button("Change the rates", "service_rates", (tariff.service,)))
        blocks.append(Table(tariff.name, columns, rows, buttons=own_buttons))
    buttons = [
        Button("Enter a service's rates", "service_rates_new", primary=True),
        Button("Import a tariff file", "tariff_import"),
        Button("New tariff", "tariff_new"),
    ]
    nothing_yet = Notice("There are no tariffs yet. Most towns can enter each service's rates on one page.")
    return show(request, "Tariffs", blocks or [nothing_yet], buttons)


@page("tariffs/<int:pk>/export/", "tariff_export", VIEW)
def export(request: Request, pk: int) -> HttpResponseBase:
    tariff = get(Tariff, pk)
    return download(dump_tariff(store.tariff_spec(tariff, list(tariff.versions.all()))).encode(), f"{tariff.code}.yaml")


def _definitions(row: TariffVersion, owner: Any, *path: str) -> list[Block | None]:
    def table(title: str, group: str, found: Mapping[str, Definition]) -> Table | None:
        rows = [
            [edit_link(name, row, *path, group, name), one.label, definition_text(one), one.section]
            for name, one in found.items()
        ]
        add = edit_button("Add", row, *path, group, NEW)
        return Table(title, ["Name", "Label", "Value", "Section"], rows, buttons=[add]) if rows or add else None

    return [table("Named prices", "prices", owner.prices), table("Other formulas and tables", "values", owner.values)]


def _terms(terms: Terms) -> list[tuple[str, Any]]:
    late_rate = None if terms.late_rate is None else percent_text(terms.late_rate)
    due = ("Days to pay", AS_THE_OFFICE_SETS if terms.due_days is None else terms.due_days)
    return [
        ("Due on day of the month", terms.due_day) if terms.due_day else due,
        ("Grace days", terms.grace_days),
        ("Late charge", late_rate or str(terms.late_charge or AS_THE_OFFICE_SETS)),
        ("Each further month", terms.late_monthly and str(terms.late_monthly)),
        ("Flat fees are billed", {True: "In advance", False: "In arrears", None: None}[terms.in_advance]),
    ]


def _about(row: TariffVersion, version: engine.Version) -> Facts:
    index = version.indexing
    pairs = [
        ("State", _state(row, in_force(row.tariff))),
        ("In force from", row.effective),
        ("Withdraws the versions", ", ".join(version.withdraws)),
        ("Ordinance", row.ordinance),
        ("Passed", row.adopted_on),
        ("Recorded by", (row.is_adopted and name_of(row.adopted_by)) or None),
        ("Billed usage", f"{version.usage or 'As metered'}, in {unit_text(row.tariff.unit)}"),
        *_terms(version.terms or Terms()),
        (
            "Yearly index",
            index and f"{percent_text(index.share)} of {index.series}, from {date_text(index.first_date)}",
        ),
        ("Notes", version.notes),
    ]
    return Facts("Dates and terms", pairs, [edit_button("Edit", row, "about")])


def _examples(row: TariffVersion, version: engine.Version) -> Table:
    results = [] if version_faults(version) else run_examples(store.tariff_spec(row.tariff, [row]), version)
    states = [[Badge("Fails", "bad"), one.problem] if one.problem else Badge("Passes", "good") for one in results]
    rows = [
        [edit_link(one.name, row, "examples", place), one.schedule, one.total, states[place] if states else "Not run"]
        for place, one in enumerate(version.examples)
    ]
    add = edit_button("Add", row, "examples", NEW)
    return Table("Worked examples", ["Example", "Schedule", "Worked total", "Result"], rows, buttons=[add])


@page("tariffs/versions/<int:pk>/", "version", VIEW)
def version_page(request: Request, pk: int) -> HttpResponseBase:
    row = get(TariffVersion, pk)
    version = store.version_spec(row)
    schedules = [
        [Link(code, "schedule", (pk,), {"code": code}), one.name, one.section, one.unavailable or len(one.charges)]
        for code, one in version.schedules.items()
    ]
    names = [[name, one.label, f"Attribute of the {one.source}"] for name, one in version.attributes.items()]
    names += [[name, one.label, "Factor"] for name, one in version.factors.items()]
    names += [[name, season_text(season), "Season"] for name, season in version.seasons.items()]
    worksheets = [
        [edit_link(one.name, row, "worksheets", name), one.result.text, one.section]
        for name, one in version.worksheets.items()
    ]
    problems = [] if row.is_adopted else store.obstacles(row)
    blocks = [
        Notice("\n".join(["To mend before this can be adopted:", *problems]), "warn") if problems else None,
        *(Notice(caution, "warn") for caution in store.cautions_here(version)),
        _about(row, version),
        Table(
            "Schedules",
            ["Code", "Name", "Section", "Charges"],
            schedules,
            buttons=[edit_button("Add", row, "schedules", NEW)],
        ),
        *_definitions(row, version),
        _examples(row, version),
        Table(
            "Attributes, factors and seasons",
            ["Name", "Meaning", "Kind"],
            names,
            buttons=[edit_button("Edit", row, "names")],
        ),
        Table(
            "Who approves what",
            ["Decision", "Signatures", "Section"],
            approval_rows(version),
            note="Where none is named, one manager approves.",
            buttons=[edit_button("Edit", row, "approvals")],
        ),
        Table(
            "Worksheets",
            ["Factor", "Result", "Section"],
            worksheets,
            buttons=[edit_button("Add", row, "worksheets", NEW)],
        ),
    ]
    buttons = [
        Button(text, name, (pk,))
        for text, name in (("Calculator", "calculator"), ("Rate sheet", "rate_sheet"), ("Redline", "redline"))
    ]
    if row.is_adopted:
        buttons.append(Button("Copy to a draft", "version_copy", (pk,), primary=True))
    else:
        buttons += [Button("Impact study", "study_new", (pk,)), Button("Discard", "version_discard", (pk,))]
        buttons.append(Button("Adopt", "version_adopt", (pk,), primary=True))
    return show(request, str(row), blocks, buttons, up=ALL_TARIFFS)


@page("tariffs/versions/<int:pk>/schedule/", "schedule", VIEW)
def schedule_page(request: Request, pk: int) -> HttpResponseBase:
    row, code = get(TariffVersion, pk), request.GET.get("code", "")
    if (book := store.version_spec(row).books.get(code)) is None:
        raise Http404
    schedule, here = book.schedule, ("schedules", code)
    charges = [
        [edit_link(what, row, *here, "charges", place), price, basis, charge.section or schedule.section]
        for place, charge in enumerate(schedule.charges)
        for what, price, basis in charge_rows(book, charge, row.tariff.unit)
    ]
    conditions = [[one.text, one.rule.text, one.section] for one in schedule.eligibility]
    add = edit_button("Add a charge", row, *here, "charges", NEW)
    blocks = [
        Notice(f"This schedule cannot be billed: {schedule.unavailable}", "bad") if schedule.unavailable else None,
        Table("Charges, in order", ["Charge", "Price", "Basis", "Section"], charges, buttons=[add]),
        *_definitions(row, schedule, *here),
        Table("Who may have it", ["Condition", "Rule", "Section"], conditions, empty="Anyone."),
        Table("Starting and contracts", ["Rule", "Section"], rules) if (rules := contract_rows(book)) else None,
    ]
    buttons = [
        Button("Calculator", "calculator", (pk,), {"schedule": code}),
        edit_button("Edit the schedule", row, *here),
    ]
    return show(request, f"{code}: {schedule.name}", blocks, buttons, up=link_to(row))


@page("tariffs/versions/<int:pk>/rate-sheet/", "rate_sheet", VIEW)
def rate_sheet(request: Request, pk: int) -> HttpResponseBase:
    row = get(TariffVersion, pk)
    version = store.version_spec(row)
    state = "In force from" if row.is_adopted else "Draft, not adopted. Proposed from"
    blocks: list[Block] = [Text(f"{state} {date_text(row.effective)}. {row.ordinance}")]
    for code, book in version.books.items():
        rows: list[Any] = [
            [*cells, charge.section or book.schedule.section]
            for charge in book.schedule.charges
            for cells in charge_rows(book, charge, row.tariff.unit)
        ]
        note = "".join(f"{one.text}. " for one in book.schedule.eligibility)
        blocks.append(Table(f"{code}: {book.schedule.name}", ["Charge", "Price", "Basis", "Section"], rows, note=note))
        if terms := terms_explained(book):
            blocks.append(Table("", [f"Term in {code}", "Meaning", "Section"], terms))
    return show(request, f"Rates: {row}", blocks, up=link_to(row), exports=["xlsx", "pdf"])


def _compared_with(row: TariffVersion) -> list[TariffVersion]:
    """The one in force, and the one that it follows. They differ if it is backdated, or comes after one to come."""
    adopted = row.tariff.versions.exclude(digest="")
    withdrawn = [label for one in adopted for label in store.version_spec(one).withdraws]
    earlier = adopted.exclude(pk=row.pk).exclude(label__in=withdrawn).filter(effective__lte=row.effective).last()
    current = in_force(row.tariff)
    if row.is_adopted and current:  # a later one counts only if it was already there to be copied
        was_there = current.adopted_at and row.adopted_at and current.adopted_at < row.adopted_at
        current = current if was_there and current.effective > row.effective else None
    return [one for one in dict.fromkeys([current, earlier]) if one]


def redline_of(row: TariffVersion, title: str = "", leave_out: Collection[str] = ()) -> list[Block]:
    new, blocks = store.version_spec(row), list[Block]()
    if not row.is_adopted:  # these are given when it is adopted
        leave_out = [*leave_out, *(name for name in ("ordinance", "adopted") if not getattr(new, name))]
    for later in row.tariff.versions.filter(label__in=new.withdraws, effective__gt=row.effective):
        since = date_text(later.effective)
        blocks.append(Notice(f"It withdraws version {later.label}, which was adopted to start on {since}.", "warn"))
    for other in (others := _compared_with(row)):
        old = store.version_spec(other)
        if sentences := rule_changes(old, new):
            lead = f"It changes who must approve or set something, compared with version {other.label}:"
            blocks.append(Notice("\n".join([lead, *(f"• {one}" for one in sentences)]), "warn"))
        against = f"against version {other.label}, which starts on {date_text(other.effective)}"
        heading = f"{title or 'Redline'}, {against}" if len(others) > 1 else title
        blocks.append(replace(redline(old, new, leave_out), title=heading))
    return blocks or [Notice("There is no earlier version.", link=link_to(row, "Read this one"))]


@page("tariffs/versions/<int:pk>/redline/", "redline", VIEW)
def redline_page(request: Request, pk: int) -> HttpResponseBase:
    row = get(TariffVersion, pk)
    return show(request, f"Redline: {row}", redline_of(row), up=link_to(row), exports=["pdf"])
