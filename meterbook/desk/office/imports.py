"""Upload, preview, import."""

import io
from pathlib import Path
from typing import Any

from django import forms
from django.http import HttpResponseBase

from billing.imports import IMPORTERS
from billing.models import PaymentFile
from meterbook.desk.office.import_questions import questions_of
from meterbook.desk.office.import_report import how_it_is_read, rows_and_totals
from meterbook.desk.office.loads import imported_notice, take_back_button
from meterbook.desk.office.uploading import ALL_IMPORTS, open_upload, start_work
from office import audit, jobs, layouts, uploads
from office.errors import Refusal
from office.forms import Form
from office.importing import MOST_PROBLEMS, Importer, Report
from office.models import Upload
from office.pages import Button, Facts, Link, Notice, Request, Table, Text, download, form_page, go, page, show
from office.pages.blocks import Block
from office.pages.views import SIGNED_IN, FormBlock, bound, may_open
from office.sheets import reader
from office.sheets.shapes import Answers
from office.sheets.shipped import SHIPPED
from office.sheets.text import MEBIBYTE
from office.sheets.writer import write_csv, write_xlsx
from office.wording import counted

KEPT = f"A file is deleted after {jobs.KEEP_DAYS} days. The record of who imported it stays."
NEXT_STEP = {
    "reads": Button("Run the month", "run_new", primary=True),
    "accounts": Button("Import reads", "import_reads", primary=True),
}


class UploadForm(Form):
    file = forms.FileField(
        help_text="A spreadsheet, text or a zip of either, as it came. Nothing goes in until you have seen a preview."
    )
    correct = forms.BooleanField(label="This file corrects figures that are already here", required=False)

    def offer_layouts(self, kind: str) -> None:
        if names := [shape.name for shape in layouts.shapes_for(kind) if not shape.for_headings]:
            choices = [("", "Tell it from the file"), *((name, name) for name in names)]
            self.fields["layout"] = forms.ChoiceField(choices=choices, required=False)


@page("imports/", "imports", SIGNED_IN)
def imports(request: Request) -> HttpResponseBase:
    kinds = {kind: one for kind, one in IMPORTERS.items() if may_open(request.user, f"import_{kind}")}
    rows = [[Link(one.title, f"import_{kind}"), one.about] for kind, one in kinds.items()]
    latest = Upload.objects.filter(kind__in=kinds).select_related("user").defer("report")[:20]
    recent = [
        [Link(one.name, "upload", (one.pk,)), kinds[one.kind].title, one.at, audit.name_of(one.user), one.imported]
        for one in latest
    ]
    blocks = [
        Table("What can be imported", ["Kind", "About"], rows),
        Table("Recent files", ["File", "Kind", "When", "By", "Imported"], recent, note=KEPT),
    ]
    return show(
        request,
        "Imports",
        blocks,
        [
            Button("Loads", "loads"),
            Button("Parallel run", "parallel_run"),
            Button("Vendor layouts", "office_layout_changelist"),
        ],
    )


def _add_pages(kind: type[Importer]) -> None:
    @page(f"imports/{kind.kind}/", f"import_{kind.kind}", kind.permission)
    def upload_page(request: Request) -> HttpResponseBase:
        columns = kind().columns
        if "template" in request.GET:
            write_xlsx(
                file := io.BytesIO(), [(kind.title, [one.name for one in columns], [[one.example for one in columns]])]
            )
            return download(file.getvalue(), f"{kind.kind} template.xlsx")

        def check(cleaned: dict[str, Any]) -> HttpResponseBase:
            if cleaned["file"].size > reader.MOST_BYTES:
                raise Refusal(f"The file is larger than the limit of {reader.MOST_BYTES // MEBIBYTE} MiB.")
            cleaned["answers"] = Answers(layout=cleaned.pop("layout", "")).stored()
            upload = Upload.objects.create(kind=kind.kind, name=cleaned["file"].name, user=request.user, **cleaned)
            return start_work(request, upload, preview=True)

        template = Button("Download a template", f"import_{kind.kind}", query={"template": 1})
        rows = [[one.name, one.required, one.example] for one in columns]
        below = [Table("Columns, in any order", ["Heading", "Needed", "Example"], rows, buttons=[template])]
        title, form = f"Import {kind.title.lower()}", UploadForm(*bound(request))
        form.offer_layouts(kind.kind)
        if shipped := [[shape.name, shape.about] for shape in SHIPPED.get(kind.kind, ())]:
            below.append(Table("These are read as they come", ["Format", "About"], shipped))
        return form_page(
            request, title, form, "Check the file", check, above=[Text(kind.about)], below=below, up=ALL_IMPORTS
        )


for _kind in IMPORTERS.values():
    if not _kind.has_own_questions:
        _add_pages(_kind)


def _next_step(upload: Upload) -> Button | None:
    if file := PaymentFile.objects.filter(upload=upload).first():
        return Button("Open its batch" if file.deposit_id else "Enter the deposit", file.page, (file.pk,), primary=True)
    return NEXT_STEP.get(upload.kind)


def _buttons(upload: Upload) -> list[Button | None]:
    if not upload.imported or upload.loads.exclude(taken_back_at=None).exists():
        return []
    return [take_back_button(upload), _next_step(upload)]


def _without_its_file(request: Request, upload: Upload, again: Link) -> HttpResponseBase:
    if upload.imported:
        blocks = [imported_notice(upload, uploads.summary(upload)), Notice(uploads.GONE, "info")]
    else:
        blocks = [Notice(f"Nothing was imported. {uploads.GONE}", "warn", Link("Upload it again.", again.page))]
        if request.method == "POST":
            raise Refusal(f"{uploads.GONE} Upload it again.")
    facts = Facts("", [("Uploaded", upload.at), ("By", audit.name_of(upload.user))])
    return show(request, upload.name, [*blocks, facts], _buttons(upload), up=again)


@page("imports/files/<int:pk>/", "upload", SIGNED_IN)
def upload_page(request: Request, pk: int) -> HttpResponseBase:
    upload = open_upload(request, pk)
    again = Link("Choose another file", f"import_{upload.kind}")
    if not upload.has_file:
        return _without_its_file(request, upload, again)
    if IMPORTERS[upload.kind].has_own_questions and not (upload.report and "bad_rows" in request.GET):
        return go(request, "customer_list", pk)
    if questions_of(upload) and "bad_rows" not in request.GET:
        return go(request, "upload_ask", pk)
    if not upload.report or "refusal" in upload.report:
        mapping = (
            Link("Say which column is which.", "upload_map", (pk,)) if (upload.report or {}).get("mappable") else None
        )
        return show(
            request,
            upload.name,
            [Notice((upload.report or {}).get("refusal", "This file is still being checked."), "bad", mapping)],
            up=again,
        )
    report = Report(**upload.report)
    if "bad_rows" in request.GET:
        rows = (
            [*raw, *[""] * (len(report.header) - len(raw)), f"Row {row}, {column}: {cause}"]
            for row, column, cause, raw in report.problems
        )
        write_csv(text := io.StringIO(), [*report.header, "problem"], rows)
        return download(text.getvalue().encode("utf-8-sig"), f"{Path(upload.name).stem} bad rows.csv")
    if request.method == "POST" and not upload.imported:
        return start_work(request, upload, preview=False, skip_bad=request.POST.get("action") == "good_rows")

    bad = len(report.problems)
    blocks: list[Block] = [Notice(note, "warn") for note in report.notes]
    if upload.imported:
        blocks.insert(0, imported_notice(upload, report.summary()))
    elif report.cut_short:
        blocks.insert(0, Notice(f"Checking stopped after {MOST_PROBLEMS:,} bad rows. Nothing was imported.", "bad"))
    else:
        blocks.insert(
            0, Notice(f"Nothing is imported yet. This file would give: {report.summary()}.", "warn" if bad else "info")
        )
        if report.counts:
            blocks.append(
                FormBlock(
                    Form(),
                    {"good_rows": f"Import, leaving out {counted(bad, 'bad row')}"} if bad else {"all": "Import"},
                    compact=True,
                )
            )
    blocks += rows_and_totals(upload, report) + how_it_is_read(upload, report)
    return show(request, upload.name, blocks, _buttons(upload), up=again)
