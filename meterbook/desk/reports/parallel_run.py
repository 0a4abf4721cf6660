"""A parallel run: loading the old system's billing register, and the accounts that differ."""

from datetime import date
from typing import Any

from django import forms
from django.core.exceptions import PermissionDenied
from django.http import HttpResponseBase

from billing.models import Bill, ParallelRun
from billing.studies.parallel import headings, report, runs
from billing.studies.parallel.cases import Cause
from billing.studies.parallel.comparing import AGREES, DIFFERS, Comparison, compare, register_of, service_kinds
from billing.studies.parallel.explaining import NO_CAUSE
from billing.studies.parallel.finding import AccountFinder
from billing.studies.parallel.layout import MOST_ROW_KINDS, Layout
from meterbook.desk.the_month.fixes import fixes
from office import audit
from office.calendar import today
from office.forms import AttachmentField, Form, MonthField
from office.pages import Button, Link, Notice, Request, Table, Text, Tile, Tiles, get, go, link_to, page, show
from office.pages.blocks import Block
from office.pages.views import PAGES, FormBlock, bound, spreadsheet, submitted
from office.wording import counted

VIEW, ADD = "billing.view_parallelrun", "billing.add_parallelrun"
ALL_RUNS = Link("Parallel runs", "parallel_run")
MOST_SEARCHED = 500  # so that a large town's page opens in seconds
MANY, MOST_LEADING = 3, 3
MONTH_LABEL = "Month in which the meters were read"


class RegisterForm(Form):
    file = AttachmentField(
        label="The old system's billing register",
        help_text="CSV, xlsx or xls, as it was exported: a row for each account, or for each service.",
    )
    month = MonthField(label=MONTH_LABEL, required=False, help_text="Leave it empty for the latest reads.")


class ChoicesForm(Form):
    """Each guess, as a choice that a clerk can change."""

    month = MonthField(label=MONTH_LABEL)

    def __init__(self, data: Any, run: ParallelRun, layout: Layout) -> None:
        super().__init__(data, initial={"month": run.month})
        self.run, self.layout = run, layout
        uses = headings.all_uses(service_kinds())
        if len(run.sheets) > 1:
            names = [(place, sheet["name"]) for place, sheet in enumerate(run.sheets)]
            self.fields["sheet"] = forms.TypedChoiceField(choices=names, coerce=int, initial=layout.sheet)
        for column in layout.columns:
            such_as = ", ".join(column.sample[:2])[:50]
            self._ask(
                f"column_{column.place}", column.heading, column.use, uses, f"Such as {such_as}" if such_as else ""
            )
        amounts = [use for use in uses if use.what in (headings.IGNORED, *headings.MONEY)]
        self.row_names = list(layout.row_kinds)[:MOST_ROW_KINDS]
        for place, name in enumerate(self.row_names):
            self._ask(f"row_{place}", f"Rows for “{name}”", layout.row_kinds[name], amounts, "")

    def _ask(self, name: str, label: str, use: headings.Use, among: list[headings.Use], help_text: str) -> None:
        choices = [(one.code, one.label) for one in dict.fromkeys([*among, use])]
        self.fields[name] = forms.ChoiceField(label=label[:80], choices=choices, initial=use.code, help_text=help_text)

    def chosen(self) -> dict[str, Any]:
        cleaned = self.cleaned_data
        sheet = cleaned.get("sheet", self.layout.sheet)
        if sheet != self.layout.sheet:  # the columns on the form are another sheet's
            return {"sheet": sheet}
        return {
            "sheet": sheet,
            "columns": {str(column.place): cleaned[f"column_{column.place}"] for column in self.layout.columns},
            "rows": {name: cleaned[f"row_{place}"] for place, name in enumerate(self.row_names)},
        }


def _may_change(request: Request) -> bool:
    may = request.user.has_perm(ADD)
    if request.method == "POST" and not may:
        raise PermissionDenied
    return may


def _go_on(*, primary: bool) -> Button | None:
    """For a town that is still in the guided start, which leads back here until a run has been made."""
    if "start_next" not in PAGES or Bill.objects.exists():
        return None
    if not runs.has_been_made():
        return Button("Skip to the first bills", "first_bills")
    return Button("Go on", "start_next", primary=primary)


@page("reports/parallel-run/", "parallel_run", VIEW)
def upload_page(request: Request) -> HttpResponseBase:
    may_load, form = _may_change(request), RegisterForm(*bound(request))

    def load(cleaned: dict[str, Any]) -> HttpResponseBase:
        run = runs.new_run(cleaned["file"].name, cleaned["file"].read(), cleaned["month"], request.user, today())
        run.save()
        return go(request, run.page, run.pk)

    if response := submitted(form, load):
        return response
    about = Text(
        "Load what the old system billed for one month. Meterbook prices the same reads, and lists each account that "
        "differs, with the likely cause. Nothing is posted or drafted."
    )
    earlier = [
        [link_to(run, run.name), f"{run.month:%B %Y}", run.at, audit.name_of(run.user)]
        for run in ParallelRun.objects.select_related("user").defer("sheets", "choices")
    ]
    blocks = [
        about,
        FormBlock(form, "Compare").only_if(may_load),
        Table("Earlier runs", ["File", "Month", "Loaded", "By"], earlier) if earlier or not may_load else None,
    ]
    return show(request, "Parallel run", blocks, [_go_on(primary=False)], up=Link("Reports", "reports"))


@page("reports/parallel-run/<int:pk>/", "parallel_result", VIEW)
def result_page(request: Request, pk: int) -> HttpResponseBase:
    may_change, run = _may_change(request), get(ParallelRun, pk)
    if request.POST.get("action") == "delete":
        run.delete()
        return go(request, "parallel_run", say="The parallel run is deleted.")

    def save(cleaned: dict[str, Any]) -> HttpResponseBase:
        run.month, run.choices = cleaned["month"], form.chosen()
        run.save(update_fields=["month", "choices"])
        return go(request, run.page, pk)

    form = ChoicesForm(bound(request)[0], run, register_of(run, AccountFinder()).layout)
    if response := submitted(form, save):
        return response
    actions = {"compare": "Compare again", "delete": "Delete this run"}
    choices = FormBlock(form, actions, title=f"What each column of {run.name} holds").only_if(may_change)
    if fault := form.layout.fault:
        return show(request, str(run), [Notice(f"{fault} Say what each column holds.", "bad"), choices], up=ALL_RUNS)

    comparison = compare(run, MOST_SEARCHED)
    if (wanted := request.GET.get("as")) in ("xlsx", "csv"):
        return spreadsheet(str(run), report.workbook(comparison), str(wanted))
    register = comparison.register
    blocks = [
        choices if form.errors else None,
        *_result(comparison),
        Text(" ".join(report.notes(comparison))),
        report.passed_over_table(register) if register.passed_over else None,
        None if may_change else report.columns_table(register),
        None if form.errors else choices,
    ]
    return show(request, str(run), blocks, [_go_on(primary=True)], up=ALL_RUNS, exports=["xlsx", "csv"])


def _own_link(cause: Cause, month: date) -> Link | None:
    if cause.remark:
        return next(iter(fixes(cause.remark, month)), None)
    return cause.own_link or cause.link


def _shared_link(cause: Cause, month: date) -> Link | None:
    if cause.remark and cause.remark.kind == "no_read":
        return Link("Import reads", "import_reads")
    if cause.remark and cause.remark.kind in ("factor", "version"):
        return _own_link(cause, month)
    return cause.link


def _result(comparison: Comparison) -> list[Block | None]:
    month, others = comparison.month, report.not_agreeing(comparison)
    old, ours = report.totals(comparison)
    unexplained = sum(any(cause.title == NO_CAUSE for cause in one.causes) for one in others)
    unmatched = len(others) - len(comparison.having(DIFFERS))
    tiles = Tiles(
        [
            Tile(
                "Agree to the cent",
                len(comparison.having(AGREES)),
                f"of {counted(len(comparison.outcomes), 'account')}",
                tone="good",
            ),
            Tile(
                "Differ",
                len(others) - unmatched,
                f"{unexplained:,} with no cause found",
                tone="warn" if others else "plain",
            ),
            Tile("Not compared", unmatched, "held, or on one side only", tone="warn" if unmatched else "plain"),
            Tile("The old system billed", old, "the month's charges, with tax"),
            Tile("Meterbook would bill", ours, "nothing is posted"),
        ]
    )
    if not (others or old or ours):
        return [Notice("Neither side has a bill for this month, so nothing was compared.", "warn")]
    if not others:
        all_agree = Notice("Every account agrees to the cent.", "good")
        return [all_agree, *report.warnings(comparison), tiles, report.by_service(comparison)]

    causes = report.causes_table(comparison, lambda cause: _shared_link(cause, month))
    rows = [
        [
            Link(one.number, "account", (one.account_id,)) if one.account_id else one.number,
            one.name,
            one.old,
            one.ours,
            one.difference,
            " ".join(cause.text for cause in one.causes),
            next(filter(None, (_own_link(cause, month) for cause in reversed(one.causes))), None),
        ]
        for one in others
    ]
    columns = ["Account", "Name", "Old system", "Meterbook", "Difference", "Likely cause", ""]
    return [
        *report.warnings(comparison),
        tiles,
        *_leading_causes(comparison),
        causes,
        Table("Accounts that do not agree", columns, rows),
        report.by_service(comparison),
    ]


def _leading_causes(comparison: Comparison) -> list[Notice]:
    """Those that one mend would put right for many accounts."""
    notices = []
    for cause, outcomes in report.by_cause(comparison)[:MOST_LEADING]:
        link = _shared_link(cause, comparison.month)
        if link and len(outcomes) >= MANY:
            notices.append(Notice(f"One cause explains {counted(len(outcomes), 'account')}. {cause.title}.", link=link))
    return notices
