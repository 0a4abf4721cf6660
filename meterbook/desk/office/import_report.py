"""An import's report, as parts of a page."""

from office.importing import Report
from office.models import Upload
from office.pages import Badge, Button, Columns, Facts, Table
from office.pages.blocks import Block
from office.wording import sentence_case


def _use(text: str) -> Badge:
    tone = "good" if text.startswith(("used", "decides")) else "warn" if "asked" in text else "plain"
    return Badge(sentence_case(text), tone)


def rows_and_totals(upload: Upload, report: Report) -> list[Block]:
    blocks: list[Block] = []
    if report.problems:
        listed = [[str(row), column, f"{sentence_case(cause)}."] for row, column, cause, _ in report.problems]
        fetch = Button("Download the bad rows", "upload", (upload.pk,), {"bad_rows": 1})
        blocks.append(Table("Bad rows", ["Row", "Column", "Cause"], listed, buttons=[fetch], most=2000))
    if report.not_taken:
        listed = [[str(row), why, values] for row, why, values in report.not_taken]
        blocks.append(Table("Not taken, by what the file says of them", ["Row", "Why", "Values"], listed, most=2000))
    if report.figures:
        blocks.append(Facts("Totals to check", report.figures))
    if report.sample:
        columns = report.sample_columns or list(report.sample[0])  # an upload stored by release 0.1.0 has none
        shown = [name for name in columns if any(row.get(name) for row in report.sample)]
        rows = [[row.get(name) for name in shown] for row in report.sample]
        blocks.append(Table("The first good rows, as understood", list(map(sentence_case, shown)), rows))
    return blocks


def how_it_is_read(upload: Upload, report: Report) -> list[Block]:
    if not report.columns:
        return []
    buttons = []
    if not upload.imported:
        buttons.append(Button("Say which column is which", "upload_map", (upload.pk,)))
        if report.layout or upload.answers:
            buttons.append(Button("Review the answers", "upload_ask", (upload.pk,), {"review": 1}))
    columns = Table(
        "Every column",
        ["In the file", "First value", "What becomes of it"],
        [[heading, example, _use(use)] for heading, use, example in report.columns],
        note=f"Read by the layout {report.layout}." if report.layout else "",
        buttons=buttons,
    )
    rows = [[sentence_case(outcome), count, ""] for outcome, count in report.counts.items()]
    if report.problems:
        rows.append(["Bad", len(report.problems), "See above"])
    rows += [[f"Passed over: {what}", count, which] for what, count, which in report.other_rows]
    blocks: list[Block] = [columns]
    every_row = Table("Every row", ["What", "Rows", "Which"], rows)
    if report.sheets:
        sheets = [[name, sentence_case(what)] for name, what in report.sheets]
        return [*blocks, Columns([every_row, Table("Every sheet", ["Sheet", "What becomes of it"], sheets)])]
    return [*blocks, every_row]
