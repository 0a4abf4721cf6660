"""Upload, preview, import; and mapping a vendor's columns."""

import io
import re
from itertools import islice
from pathlib import Path
from typing import Any

from django import forms
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponseBase

from billing.imports import IMPORTERS
from billing.models import PaymentFile
from billing.work import ImportWork
from meterbook.desk.jobs import follow
from office import audit, jobs, uploads
from office.admin_base import RecordAdmin, column
from office.errors import Refusal
from office.forms import Form
from office.importing import MOST_PROBLEMS, Importer, Report
from office.models import Layout, Upload
from office.pages import Button, Facts, Link, Notice, Request, Table, Text, download, form_page, get, page, show
from office.pages.blocks import Block
from office.pages.views import SIGNED_IN, FormBlock, bound, may_open
from office.sheets import reader
from office.sheets.text import MEBIBYTE, read_bytes
from office.sheets.writer import write_csv, write_xlsx
from office.wording import counted, sentence_case

SMALL_BYTES = 100_000
KEPT = f"A file is deleted after {jobs.KEEP_DAYS} days. The record of who imported it stays."
ALL_IMPORTS = Link("Imports", "imports")
NEXT_STEP = {
    "reads": Button("Run the month", "run_new", primary=True),
    "accounts": Button("Import reads", "import_reads", primary=True),
}


class UploadForm(Form):
    file = forms.FileField(
        help_text="CSV, TSV, xlsx or xls, as it was saved. Nothing goes in until you have seen a preview."
    )
    correct = forms.BooleanField(label="This file corrects figures that are already here", required=False)


def _work(request: Request, upload: Upload, *, preview: bool, skip_bad: bool = False) -> HttpResponseBase:
    title, small = f"{'Checking' if preview else 'Importing'} {upload.name}", upload.file.size < SMALL_BYTES
    job = jobs.start(
        ImportWork, title, [[]], request.user, small=small, upload=upload.pk, preview=preview, skip_bad=skip_bad
    )
    return follow(request, job)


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
    return show(request, "Imports", blocks, [Button("Vendor layouts", "office_layout_changelist")])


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
            upload = Upload.objects.create(kind=kind.kind, name=cleaned["file"].name, user=request.user, **cleaned)
            return _work(request, upload, preview=True)

        template = Button("Download a template", f"import_{kind.kind}", query={"template": 1})
        rows = [[one.name, one.required, one.example] for one in columns]
        below = [Table("Columns, in any order", ["Heading", "Needed", "Example"], rows, buttons=[template])]
        title, form = f"Import {kind.title.lower()}", UploadForm(*bound(request))
        return form_page(
            request, title, form, "Check the file", check, above=[Text(kind.about)], below=below, up=ALL_IMPORTS
        )


for _kind in IMPORTERS.values():
    _add_pages(_kind)


def _open(request: Request, pk: int) -> Upload:
    upload = get(Upload, pk)
    if not request.user.has_perm(IMPORTERS[upload.kind].permission):
        raise PermissionDenied
    return upload


def _next_step(upload: Upload) -> Button | None:
    if file := PaymentFile.objects.filter(upload=upload).first():
        return Button("Open its batch" if file.deposit_id else "Enter the deposit", file.page, (file.pk,), primary=True)
    return NEXT_STEP.get(upload.kind)


def _without_its_file(request: Request, upload: Upload, again: Link) -> HttpResponseBase:
    if upload.imported:
        blocks = [Notice(f"Imported: {uploads.summary(upload)}.", "good"), Notice(uploads.GONE, "info")]
    else:
        blocks = [Notice(f"Nothing was imported. {uploads.GONE}", "warn", Link("Upload it again.", again.page))]
        if request.method == "POST":
            raise Refusal(f"{uploads.GONE} Upload it again.")
    facts = Facts("", [("Uploaded", upload.at), ("By", audit.name_of(upload.user))])
    return show(request, upload.name, [*blocks, facts], [_next_step(upload) if upload.imported else None], up=again)


@page("imports/files/<int:pk>/", "upload", SIGNED_IN)
def upload_page(request: Request, pk: int) -> HttpResponseBase:
    upload = _open(request, pk)
    again = Link("Choose another file", f"import_{upload.kind}")
    if not upload.has_file:
        return _without_its_file(request, upload, again)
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
        return _work(request, upload, preview=False, skip_bad=request.POST.get("action") == "good_rows")

    bad = len(report.problems)
    blocks: list[Block] = [Notice(note, "warn") for note in report.notes]
    if upload.imported:
        blocks.insert(0, Notice(f"Imported: {report.summary()}.", "good"))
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
    if bad:
        listed = [[str(row), column, f"{sentence_case(cause)}."] for row, column, cause, _ in report.problems]
        fetch = Button("Download the bad rows", "upload", (pk,), {"bad_rows": 1})
        blocks.append(Table("Bad rows", ["Row", "Column", "Cause"], listed, buttons=[fetch], most=2000))
    if report.sample:
        columns = report.sample_columns or list(report.sample[0])  # an upload stored by release 0.1.0 has none
        shown = [name for name in columns if any(row.get(name) for row in report.sample)]
        blocks.append(
            Table("The first good rows, as read", shown, [[row.get(name) for name in shown] for row in report.sample])
        )
    return show(request, upload.name, blocks, [_next_step(upload) if upload.imported else None], up=again)


class LayoutForm(Form):
    layout_name = forms.CharField(label="Name for this layout", max_length=80, help_text="Such as the vendor's.")
    skip_lines = forms.IntegerField(
        label="Lines above the data", min_value=0, max_value=50, initial=0, help_text="Such as a title."
    )

    def __init__(self, data: Any, columns: list[reader.Column], headings: list[str]) -> None:
        super().__init__(data)
        self.columns = columns
        asked = "Which of the file's columns holds each" if headings else "The characters that hold each, such as 1-10"
        self.headings = {columns[0].name: asked}
        choices = [("", ""), *((heading, heading) for heading in headings)]
        for wanted in columns:
            self.fields[wanted.name] = (
                forms.ChoiceField(choices=choices, required=wanted.required)
                if headings
                else forms.CharField(required=wanted.required, max_length=100)
            )
        if headings:
            del self.fields["skip_lines"]

    def layout(self, kind: str, lines: list[str]) -> Layout:
        cleaned = self.cleaned_data
        given: dict[str, Any] = {column.name: cleaned[column.name] for column in self.columns if cleaned[column.name]}
        if Layout.objects.filter(name=cleaned["layout_name"]).exists():
            raise Refusal("Another layout has this name.")
        if "skip_lines" not in cleaned:
            return Layout(kind=kind, name=cleaned["layout_name"], columns=given)
        spans = {name: re.fullmatch(r"(\d{1,4}) ?- ?(\d{1,4})", text) for name, text in given.items()}
        if (
            not all(span and 0 < int(span[1]) <= int(span[2]) for span in spans.values())
            or len(lines) <= cleaned["skip_lines"]
        ):
            raise Refusal("For fixed widths, give every column as its first and last character, counted from 1.")
        given = {name: [int(span[1]), int(span[2])] for name, span in spans.items() if span}
        return Layout(
            kind=kind,
            name=cleaned["layout_name"],
            columns=given,
            skip_lines=cleaned["skip_lines"],
            line_length=len(lines[cleaned["skip_lines"]]),
        )


@page("imports/files/<int:pk>/map/", "upload_map", SIGNED_IN)
def map_page(request: Request, pk: int) -> HttpResponseBase:
    upload = _open(request, pk)
    if not upload.has_file:
        raise Refusal(f"{uploads.GONE} Upload it again.")
    path, importer = Path(upload.file.path), IMPORTERS[upload.kind]()
    table, encoding, *_ = next(reader.tables_in(read_bytes(path, reader.MOST_BYTES)), (iter(()), "", ""))
    rows = list(islice(table, 8))
    lines = list(islice(reader.text_lines(path), 60)) if encoding else [" | ".join(row) for row in rows]
    ruler = "".join(f"{tens:>10}" for tens in range(10, min(max(map(len, lines), default=0), 300) + 10, 10))
    widest = max((list(filter(None, map(reader.clean, row))) for row in rows), key=len, default=[])
    is_table = len(widest) >= sum(column.required for column in importer.columns) and "fixed" not in request.GET
    form = LayoutForm(bound(request)[0], list(importer.columns), widest if is_table or not encoding else [])

    def save(cleaned: dict[str, Any]) -> HttpResponseBase:
        layout = form.layout(upload.kind, lines)
        if not layout.line_length:
            importer.read(path, layout)  # refuses a heading that is not in the file
        layout.save()
        audit.record(request.user, "Mapped a vendor layout", layout, after=layout.columns)
        upload.layout = layout
        upload.save()
        return _work(request, upload, preview=True)

    rulers = [ruler, "1234567890" * (len(ruler) // 10)] * ("skip_lines" in form.fields)
    sample = Text("\n".join([*rulers, *(line[:300] for line in lines[:8])]), fixed_width=True)
    fixed = Notice(
        "If its fields have fixed widths instead:", link=Link("Give their positions", "upload_map", (pk,), {"fixed": 1})
    )
    return form_page(
        request,
        f"Map {upload.name}",
        form,
        "Remember this layout",
        save,
        above=[sample],
        below=[fixed] * bool(is_table and encoding),
        up=ALL_IMPORTS,
    )


@admin.register(Layout)
class LayoutAdmin(RecordAdmin):
    about = "A layout is made when an upload's columns are not recognized, and is then used on its own."
    list_display = ["name", "kind", column("Columns", lambda one: [f"{k} ← {v}" for k, v in one.columns.items()])]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False
