"""Reports, closing a month, ledger codes, and the rate impact study."""

from datetime import date
from decimal import Decimal
from typing import Any

from django import forms
from django.db.models import Max, QuerySet
from django.http import Http404, HttpResponseBase

from billing import impact, ledger
from billing.models import BilledService, ClosedMonth, LedgerCode
from billing.reports import books
from billing.reports.index import REPORTS
from billing.work import StudyWork
from customers.models import PriorUsage
from meterbook.desk.office.background_work import follow
from meterbook.desk.rates.tariffs.calculator import MonthForm
from meterbook.desk.rates.tariffs.reading import in_force
from meterbook.desk.the_month.meter_reading import DayForm
from office import audit, jobs
from office.calendar import today
from office.database import chunks, locked
from office.errors import Refusal
from office.fields import from_cents
from office.forms import Form, MonthField
from office.models import Job
from office.months import add_months, month_of, months_between
from office.numbers import cents
from office.pages import (
    Button,
    Chart,
    Figure,
    Link,
    Notice,
    Request,
    Table,
    Text,
    Tile,
    Tiles,
    form_page,
    get,
    go,
    link_to,
    page,
    show,
)
from office.pages.views import bound, chosen
from office.wording import counted, date_text
from tariffs.engine.checks import version_faults
from tariffs.models import Tariff, TariffVersion, Tax
from tariffs.store import digest_of, version_spec

VIEW, KEEP = "billing.view_reports", "billing.keep_books"
ALL_REPORTS = Link("Reports", "reports")
MOST_MONTHS = 120


class MonthsForm(Form):
    first = MonthField(label="From")
    last = MonthField(label="Through")

    def clean(self) -> None:
        first, last = self.cleaned_data.get("first"), self.cleaned_data.get("last")
        if first and last and not 0 <= months_between(first, last) < MOST_MONTHS:
            raise forms.ValidationError(f"Choose from 1 to {MOST_MONTHS} months, in order.")


@page("reports/", "reports", VIEW)
def reports(request: Request) -> HttpResponseBase:
    rows = [[Link(report.title, "report", (name,)), report.about] for name, report in REPORTS.items()]
    closed = [
        [str(one), one.closed_on, audit.name_of(one.user)]
        for one in ClosedMonth.objects.select_related("user").reverse()[:12]
    ]
    blocks = [Table("", ["Report", "Shows"], rows), Table("Closed months", ["Through", "Closed on", "By"], closed)]
    return show(
        request,
        "Reports",
        blocks,
        [
            Button("Ledger", "billing_entry_changelist"),
            Button("Ledger codes", "ledger_codes"),
            Button("Close a month", "close_month"),
        ],
    )


@page("reports/<slug:name>/", "report", VIEW)
def report_page(request: Request, name: str) -> HttpResponseBase:
    if (report := REPORTS.get(name)) is None:
        raise Http404
    month = month_of(today())
    if report.span == "day":
        form, asked = chosen(request, DayForm, date=today())
        when = date_text(asked["date"])
    elif report.span == "month":
        form, asked = chosen(request, MonthForm, month=month)
        when = f"{asked['month']:%B %Y}"
        if name != "register":  # the books go by the day of posting, whichever month was being billed
            form.form.fields["month"].label = "Month"
    else:
        form, asked = chosen(request, MonthsForm, first=add_months(month, -11 * (name == "volumes")), last=month)
        when = " to ".join(dict.fromkeys(f"{asked[end]:%B %Y}" for end in ("first", "last")))
    return show(
        request,
        f"{report.title}, {when}",
        [form, *report.tables(*asked.values())],
        up=ALL_REPORTS,
        exports=["csv", "xlsx", "pdf"],
    )


@page("books/close/", "close_month", KEEP)
def close_month(request: Request) -> HttpResponseBase:
    def close(cleaned: dict[str, Any]) -> HttpResponseBase:
        books.close_month(cleaned["month"], request.user, today())
        return go(request, "reports", say=f"{cleaned['month']:%B %Y} is closed.")

    form = MonthForm(*bound(request), initial={"month": add_months(month_of(today()), -1)})
    form.fields["month"].label = "Month"
    above = [
        Notice(
            "Nothing can ever be posted into a closed month, or any before it. "
            "A payment dated in one goes into the first open month.",
            "warn",
        )
    ]
    return form_page(request, "Close a month", form, "Close it", close, above=above, up=ALL_REPORTS)


@page("books/codes/", "ledger_codes", KEEP)
def ledger_codes(request: Request) -> HttpResponseBase:
    codes = dict(LedgerCode.objects.values_list("book", "code"))
    revenue = map(ledger.revenue_book, Tariff.objects.values_list("service", flat=True))
    names = list(
        dict.fromkeys(
            [*ledger.BOOK_NAMES, *revenue, *map(ledger.tax_book, Tax.objects.values_list("name", flat=True)), *codes]
        )
    )
    form = Form(*bound(request))
    for place, book in enumerate(names):
        form.fields[f"book_{place}"] = forms.CharField(
            label=ledger.book_name(book), required=False, max_length=60, initial=codes.get(book)
        )
    form.guard(codes, names)

    def save(cleaned: dict[str, Any]) -> HttpResponseBase:
        new = {book: cleaned[f"book_{place}"] for place, book in enumerate(names)}
        with locked():
            for book, code in new.items():
                LedgerCode.objects.update_or_create(book=book, defaults={"code": code})
            audit.record(request.user, "Set ledger codes", "General ledger", before=codes, after=new)
        return go(request, "reports", say="The codes are saved.")

    return form_page(request, "The city's account codes", form, "Save", save, up=ALL_REPORTS)


@page("tariffs/versions/<int:pk>/study/", "study_new", "tariffs.draft_tariff")
def new_study(request: Request, pk: int) -> HttpResponseBase:
    draft = get(TariffVersion, pk)
    now, billed = in_force(draft.tariff), BilledService.objects.live().filter(version__tariff=draft.tariff_id)
    sources: list[QuerySet[Any]] = [billed, PriorUsage.objects.filter(service__tariff=draft.tariff_id)]
    latest = max(filter(None, (source.aggregate(last=Max("month"))["last"] for source in sources)), default=None)
    if now is None or now == draft or latest is None or version_faults(version_spec(draft)):
        raise Refusal("A study needs a draft without faults, a version in force, and posted bills or earlier usage.")

    def start(cleaned: dict[str, Any]) -> HttpResponseBase:
        recent = (source.filter(month__gt=add_months(latest, -12)).order_by() for source in sources)
        accounts = {pk for source in recent for pk in source.values_list("service__account", flat=True).distinct()}
        batches = list(chunks(sorted(accounts), 250))
        given = {
            "now": now.pk,
            "draft": pk,
            "labels": [now.label, draft.label],
            "digest": digest_of(version_spec(draft)),
            "unit": draft.tariff.unit,
        }
        return follow(
            request,
            jobs.start(
                StudyWork,
                f"Rate impact study: {draft}",
                batches,
                request.user,
                small=len(batches) <= 1,
                today=latest,
                **given,
            ),
        )

    above = [
        Text(
            f"This prices the twelve months of real use up to {latest:%B %Y} under this draft and under "
            f"version {now.label}, each month with its own factors."
        )
    ]
    earlier = [
        [link_to(job, job.started_at)]
        for job in Job.objects.filter(kind=StudyWork.kind, arguments__draft=pk, failed=False)[:5]
    ]
    below = [Table("Earlier studies", ["Run"], earlier)] * bool(earlier)
    return form_page(
        request,
        f"Impact of {draft}",
        Form(*bound(request)),
        "Run the study",
        start,
        above=above,
        below=below,
        up=link_to(draft),
    )


def _compared(old: int | Decimal, new: int | Decimal, bills: int = 1) -> list[Any]:
    before, after = (cents(Decimal(total) / 100 / bills) for total in (old, new))
    return [before, after, after - before, Figure.change(before, after)]


@page("studies/<int:pk>/", "study", "tariffs.view_tariff")
def study_page(request: Request, pk: int) -> HttpResponseBase:
    job = get(Job.objects.filter(kind=StudyWork.kind, failed=False).exclude(finished_at=None), pk)
    given, found = job.arguments, job.arguments["summary"]
    draft = TariffVersion.objects.filter(pk=given["draft"]).first()
    old, new = (sum(row[place] for row in found["schedules"]) for place in (3, 4))
    versions, change = (
        [f"Under {label}" for label in given["labels"]] + ["Change", "Percent"],
        Figure.change(from_cents(old), from_cents(new)),
    )
    blocks = [
        Notice("The draft has been edited since this study was run.", "warn")
        if draft and digest_of(version_spec(draft)) != given["digest"]
        else None,
        Text(
            f"The real use on record for the twelve months up to {date.fromisoformat(given['today']):%B %Y}: "
            f"{counted(sum(row[2] for row in found['schedules']), 'bill')} of "
            f"{counted(sum(row[1] for row in found['schedules']), 'service')}, priced under both versions "
            "with each month's own factors, before tax."
        ),
        Tiles(
            [
                Tile(versions[0], from_cents(old)),
                Tile(versions[1], from_cents(new)),
                Tile("Change in revenue", from_cents(new - old), change.text if isinstance(change, Figure) else ""),
            ]
        ),
        Table(
            "Revenue by schedule",
            ["Schedule", "Services", "Bills", *versions],
            [[*row[:3], *_compared(*row[3:])] for row in found["schedules"]],
            ["Total", "", "", *_compared(old, new)],
        ),
        Chart("How many services' bills change by how much", impact.BAND_NAMES, {"Services": found["bands"]}),
        Table(
            "Typical bills",
            ["Schedule", "Customer", f"Use a bill ({given['unit']})", *versions],
            [
                [code, name, Figure.quantity(round(Decimal(usage) / bills, 0)), *_compared(was, will, bills)]
                for code, name, bills, usage, was, will in found["typical"]
            ],
            note="Real services at the 10th, 50th and 90th percentile of use, averaged over their bills.",
        ),
        Table(
            "Hit hardest, over the year",
            ["Account", "Schedule", *versions],
            [[Link(row[1], "account", (row[0],)), row[2], *_compared(*row[5:])] for row in found["hardest"]],
            empty="No bill rises.",
        ),
        Table("Left out, because they could not be priced", ["Why", "Services"], found["unpriced"])
        if found["unpriced"]
        else None,
    ]
    return show(request, job.title, blocks, up=link_to(draft) if draft else None, exports=["xlsx", "pdf"])
