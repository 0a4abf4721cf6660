"""The customer list: uploading it, and one page to answer for it, check it and load it."""

import filecmp
from dataclasses import dataclass
from datetime import date
from typing import Any

from django import forms
from django.contrib import messages
from django.http import Http404, HttpResponseBase

from billing.models import Bill
from customers.old_list import preview
from customers.old_list.importing import WAITING, CustomerListImport
from customers.old_list.meters import BILLED
from meterbook.desk.office.uploading import open_to_read_anew, open_upload, read_anew, start_work
from meterbook.desk.start.list_form import ListForm
from meterbook.desk.start.reminders import late_rates_notices
from meterbook.desk.start.steps import GUIDED_START, services_without_rates
from office import uploads
from office.errors import Refusal
from office.forms import Form
from office.importing import Report
from office.models import Upload
from office.pages import Badge, Button, Columns, Link, Notice, Request, Table, Text, form_page, go, page, show
from office.pages.blocks import Block
from office.pages.views import FormBlock, bound, submitted
from office.sheets.reader import MOST_BYTES
from office.sheets.text import MEBIBYTE
from office.wording import counted, sentence_case
from tariffs.store import Catalog

KIND, LOAD_ACCOUNTS = CustomerListImport.kind, CustomerListImport.permission
ANOTHER_FILE = Link("Choose another file", "import_customers")
LOAD, CHECK = "load", "check"


class ListFileForm(Form):
    file = forms.FileField(
        label="Customer list", help_text="CSV, xlsx or xls, as it was exported. Nothing goes in until you have seen it."
    )


def _recall_answers(request: Request, upload: Upload) -> None:
    """Those with which the very same file was last loaded."""
    for earlier in Upload.objects.filter(kind=KIND, imported=True).exclude(answers={}).defer("report"):
        if earlier.has_file and filecmp.cmp(earlier.file.path, upload.file.path, shallow=False):
            upload.answers = earlier.answers
            upload.save(update_fields=["answers"])
            messages.info(request, "This file was loaded before, so those answers are filled in. Check them below.")
            return


@page("imports/customers/", "import_customers", LOAD_ACCOUNTS)
def upload_list(request: Request) -> HttpResponseBase:
    def check(cleaned: dict[str, Any]) -> HttpResponseBase:
        file = cleaned["file"]
        if file.size > MOST_BYTES:
            raise Refusal(f"The file is larger than the limit of {MOST_BYTES // MEBIBYTE} MiB.")
        upload = Upload.objects.create(kind=KIND, name=file.name, user=request.user, file=file)
        _recall_answers(request, upload)
        return start_work(request, upload, preview=True)

    above: list[Block] = [
        Text(
            "Export your customers from the old system, with their addresses, rate codes, meters, reads, balances "
            "and deposits. Any columns will do, in any order. You will be asked for whatever is missing."
        )
    ]
    for service in services_without_rates(Catalog()):
        text = f"There are no {service.replace('-', ' ')} rates yet, so no account would get that service."
        above.append(Notice(text, "warn", Link("Enter them first.", "service_rates", (service,))))
    form = ListFileForm(*bound(request))
    return form_page(request, "Load your customers", form, "Read the list", check, above=above, up=GUIDED_START)


@dataclass
class ListBlock(Block):
    """The open questions, then what the list would give, and then every guess."""

    template = "pages/customer_list.html"
    form: ListForm
    preview: list[Block]
    actions: dict[str, str]


def _checked(check: str) -> Badge | str:
    return Badge(check, "good" if check == preview.AGREES else "bad") if check else ""


def _as_it_will_be(upload: Upload, report: Report) -> list[Block]:
    starts = {service: date.fromisoformat(day) for service, day in report.details.get("starts", {}).items()}
    blocks: list[Block] = [*late_rates_notices(starts)]
    blocks += [Notice(note, "warn") for note in report.notes if note not in report.details.get("late_rates", ())]
    if report.problems:
        rows = [[str(row), column, f"{sentence_case(cause)}."] for row, column, cause, _ in report.problems]
        fetch = Button("Download the bad rows", "upload", (upload.pk,), {"bad_rows": 1})
        note = "A changed answer below may mend them. Or leave them out, and load them later from a list of their own."
        blocks.append(Table("Bad rows", ["Row", "Column", "Cause"], rows, buttons=[fetch], note=note, most=100))
    if not report.sample:
        return blocks
    shown = [[account[name] for name in report.sample_columns] for account in report.sample]
    blocks.append(Table("A few accounts, as they will be", report.sample_columns, shown))
    totals = [[what, here, theirs, _checked(check)] for what, here, theirs, check in report.details["totals"]]
    waiting = report.counts.get(WAITING, 0)
    note = f"Not counted yet: {counted(waiting, 'row')} that wait for an answer." if waiting else ""
    to_check = Table("Totals to check against the old system", ["What", "Here", "The file says", ""], totals, note=note)
    return [*blocks, Columns([to_check, _every_row(report)])]


def _every_row(report: Report) -> Table:
    rows: list[list[object]] = [[f"Sheet “{name}”: {what}", "", ""] for name, what in report.sheets]
    rows += [[f"Customers, {outcome}", count, ""] for outcome, count in report.counts.items()]
    if report.problems:
        rows.append(["Bad rows", len(report.problems), ""])
    rows += [[f"Passed over as {what}", count, which] for what, count, which in report.other_rows]
    ignored = [heading for heading, use, _ in report.columns if use == "ignored"]
    note = f"Ignored columns: {', '.join(ignored)}." if ignored else "No column is ignored."
    return Table("What becomes of every row", ["What", "Rows", "Which"], rows, note=note)


def _loaded(request: Request, upload: Upload, report: Report) -> HttpResponseBase:
    buttons = [
        Button("Undo the whole load", "load", (report.load,)) if report.load else None,
        None if Bill.objects.exists() else Button("Go on", "start_next", primary=True),
    ]
    notice = Notice(f"Loaded: {report.summary()}.", "good")
    if upload.loads.exclude(taken_back_at=None).exists():
        notice, buttons = Notice("This load has been undone.", "warn"), []
    answers = Table("How it was read", ["Question", "Answer"], ListForm(None, upload, report).as_answered())
    return show(request, upload.name, [notice, *_as_it_will_be(upload, report), answers], buttons, up=ANOTHER_FILE)


def _refused(request: Request, upload: Upload, why: str) -> HttpResponseBase:
    """An answer may be the cause, such as the wrong sheet, so the answers can be dropped."""
    if request.method == "POST":
        upload = open_to_read_anew(request, upload.pk)
        upload.answers = {}
        return read_anew(request, upload)
    again = FormBlock(Form(), "Read it again from the start", compact=True)
    return show(request, upload.name, [Notice(why, "bad"), again], up=ANOTHER_FILE)


def _actions(form: ListForm, report: Report) -> dict[str, str]:
    if not report.sample or set(form.open_keys()) - {BILLED}:
        return {CHECK: "Use these answers"}
    load = "Load the customers"
    if report.problems:
        load += f", leaving out {counted(len(report.problems), 'bad row')}"
    return {LOAD: load, CHECK: "Check again"}


@page("imports/customers/<int:pk>/", "customer_list", LOAD_ACCOUNTS)
def list_page(request: Request, pk: int) -> HttpResponseBase:
    upload = open_upload(request, pk)
    if upload.kind != KIND:
        raise Http404
    if not upload.has_file:
        return go(request, "upload", pk)
    if not upload.report:
        return show(request, upload.name, [Notice("This file is still being checked.")], up=ANOTHER_FILE)
    if "refusal" in upload.report:
        return _refused(request, upload, upload.report["refusal"])
    report = Report(**upload.report)
    if upload.imported:
        return _loaded(request, upload, report)
    form = ListForm(bound(request)[0], upload, report)

    def act(cleaned: dict[str, Any]) -> HttpResponseBase:
        upload.answers = form.answers().stored()
        # What is loaded is what was shown. Only the question of who bills the current reads alters none of it.
        is_as_shown = not form.changed_keys() - (set() if report.problems else {BILLED})
        if request.POST.get("action") != LOAD or not is_as_shown:
            open_to_read_anew(request, pk)
            return read_anew(request, upload)
        upload.save(update_fields=["answers"])
        response = start_work(request, upload, preview=False, skip_bad=bool(report.problems))
        upload.refresh_from_db()
        if upload.imported and not Bill.objects.exists():
            return go(request, "start_next", say=f"The customers are loaded: {uploads.summary(upload)}.")
        return response

    if response := submitted(form, act):
        return response
    if open_count := len(form.open_keys()):
        state = Notice(f"Nothing is loaded yet. {counted(open_count, 'question')} to answer first.", "warn")
    else:
        state = Notice("Nothing is loaded yet. Check these figures. Every guess can be changed further down.")
    block = ListBlock(form, _as_it_will_be(upload, report), _actions(form, report))
    return show(request, upload.name, [state, block], up=ANOTHER_FILE)
