"""The steps from nothing to the first bills. Each is judged by the records, so the start can be left and resumed."""

from dataclasses import dataclass

from django.contrib.auth.models import User
from django.http import HttpResponseBase

from billing.models import Bill, BillRun, ParallelRun
from billing.rating.factors import waiting_doubts
from customers.models import Account, Read
from meterbook.desk.the_month.monthly_factors import missing_factors
from office.calendar import today
from office.models import Load, Upload, Utility
from office.months import month_of
from office.pages import Badge, Button, Link, Request, Table, Text, go, page, show
from office.pages.views import SIGNED_IN, may_open
from office.wording import counted
from tariffs.models import Tax
from tariffs.store import Catalog

GUIDED_START = Link("Guided start", "start")


@dataclass
class Step:
    link: Link
    how: str
    is_done: bool
    is_optional: bool = False

    def row(self) -> list[object]:
        if self.is_done:
            state = Badge("Done", "good")
        elif self.is_optional:
            state = Badge("Optional")
        else:
            state = Badge("To do", "warn")
        return [state, self.link, self.how]


def services_billed(catalog: Catalog) -> list[str]:
    """Those that the town named, and any other that has a tariff."""
    with_rates = [tariff.service for tariff in catalog.tariffs.values()]
    return list(dict.fromkeys([*Utility.setting("services").split(), *with_rates]))


def services_without_rates(catalog: Catalog) -> list[str]:
    with_rates = {tariff.service for tariff in catalog.tariffs.values()}
    return [service for service in services_billed(catalog) if service not in with_rates]


def undo_button() -> Button | None:
    """For the first load of customers that stands. Any later load that rests on it goes with it."""
    load = Load.objects.filter(kind__in=("customers", "accounts"), taken_back_at=None).order_by("pk").first()
    if load is None or Bill.objects.exists():
        return None
    return Button("Undo the whole load", "load", (load.pk,))


def _rate_steps(catalog: Catalog) -> list[Step]:
    without_rates, steps = services_without_rates(catalog), []
    for service in services_billed(catalog):
        link = Link(f"Enter the {service.replace('-', ' ')} rates", "service_rates", (service,))
        steps.append(Step(link, "On one page, with sample bills.", service not in without_rates))
    return steps or [Step(Link("Enter your rates", "start_town"), "First say which services you bill.", False)]


def _customers_step() -> Step:
    link = Link("Load your customers", "import_customers")
    if accounts := Account.objects.count():
        return Step(link, counted(accounts, "account"), True)
    latest = Upload.objects.filter(kind="customers").first()
    if latest and latest.has_file and not latest.imported and "details" in (latest.report or {}):
        return Step(Link(link.text, "customer_list", (latest.pk,)), f"Go on with {latest.name}.", False)
    return Step(link, "The list as your old system exports it.", False)


def _has_had_a_trial() -> bool:
    """One that was made with customers who have since been taken back does not count."""
    trials = ParallelRun.objects.all()
    if first := Load.objects.filter(kind__in=("customers", "accounts"), taken_back_at=None).order_by("pk").first():
        trials = trials.filter(at__gte=first.at)
    return Account.objects.exists() and trials.exists()


def steps(catalog: Catalog) -> list[Step]:
    has_town = bool(Utility.setting("address") and services_billed(catalog))
    trial = "Compare a month that the old system billed. Nothing is posted."
    return [
        Step(Link("Describe the town", "start_town"), "Its name and address, and what it bills for.", has_town),
        *_rate_steps(catalog),
        _customers_step(),
        Step(Link("Make a trial run", "parallel_run"), trial, _has_had_a_trial(), is_optional=True),
        Step(Link("Make the first bills", "first_bills"), "Draft, review, post and print.", Bill.objects.exists()),
    ]


def next_step(catalog: Catalog) -> Step | None:
    """An optional step is passed by drafting the first bills."""
    has_drafted = BillRun.objects.exists()
    for step in steps(catalog):
        if not step.is_done and not (step.is_optional and has_drafted):
            return step
    return None


def steps_table(catalog: Catalog) -> Table:
    begun = "Go on" if Utility.setting("address") else "Begin"
    buttons = [Button(begun, "start_next", primary=True)] if next_step(catalog) else []
    rows = [step.row() for step in steps(catalog)]
    return Table("From nothing to your first bill", ["State", "Step", "How"], rows, buttons=[undo_button(), *buttons])


def extras_table(catalog: Catalog) -> Table:
    needs_factors = any(tariff.nearest(today()).factors for tariff in catalog.tariffs.values())
    has_factors = not missing_factors(catalog, month_of(today())) and not waiting_doubts()
    extras = [
        (
            Link("Choose your rates from a shipped utility", "choose_utility"),
            "Or import a tariff file, or enter an ordinance in full.",
            bool(Utility.setting("profile")),
        ),
        (
            Link("Fill in the office's other details", "office_utility_changelist"),
            "The logo, the message on the bill, and fees.",
            bool(Utility.setting("logo") or Utility.setting("bill_message")),
        ),
        (
            Link("Add your colleagues", "auth_user_changelist"),
            "Most approvals need a second person.",
            User.objects.count() > 1,
        ),
        (Link("Enter the taxes", "tariffs_tax_changelist"), "Any that the rates do not give.", Tax.objects.exists()),
        (
            Link("Load the accounts from our template", "import_accounts"),
            "A row a meter, for registers, deduct meters and agreements.",
            False,
        ),
        (Link("Load a month's reads", "import_reads"), "Or key them down a route.", Read.objects.exists()),
        (
            Link("Set the month's factors", "factors"),
            "If your rates have one, such as the cost of gas.",
            needs_factors and has_factors,
        ),
    ]
    rows = [Step(link, how, is_done, is_optional=True).row() for link, how, is_done in extras]
    return Table("If you need them", ["State", "Step", "How"], rows)


@page("setup/", "start", SIGNED_IN)
def start(request: Request) -> HttpResponseBase:
    catalog = Catalog()
    about = Text("Each step is saved as you finish it. You can leave, and go on later from Home.")
    return show(request, "Guided start", [about, steps_table(catalog), extras_table(catalog)], up=Link("Home", "index"))


@page("setup/next/", "start_next", SIGNED_IN)
def start_next(request: Request) -> HttpResponseBase:
    step = next_step(Catalog())
    if step is None or not may_open(request.user, step.link.page):
        return go(request, "start")
    return go(request, step.link.page, *step.link.arguments)
