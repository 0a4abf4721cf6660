"""The list of reports, and each report's page."""

from django import forms
from django.http import Http404, HttpResponseBase

from billing.models import ClosedMonth
from billing.reports.index import REPORTS
from meterbook.desk.forms import DayForm, MonthForm
from office import audit
from office.calendar import today
from office.forms import Form, MonthField
from office.months import add_months, month_of, months_between
from office.pages import (
    Button,
    Link,
    Request,
    Table,
    page,
    show,
)
from office.pages.views import chosen
from office.wording import date_text

VIEW = "billing.view_reports"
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
    rows.append([Link("Parallel run", "parallel_run"), "Another system's bills for a month, beside these."])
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
    if report.span == "now":
        return show(request, report.title, report.tables(), up=ALL_REPORTS, exports=["csv", "xlsx", "pdf"])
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
