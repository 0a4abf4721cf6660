"""The import of kind `customers`. Its outcome for a row is that of the row's account."""

from collections.abc import Iterable
from pathlib import Path
from typing import ClassVar

from customers.old_list import preview
from customers.old_list.listing import Listing
from customers.old_list.loading import Importers, Loader
from customers.old_list.questions import COLUMNS, FILE, IGNORED, Interview, Question
from customers.old_list.rates import late_rates
from office.calendar import today
from office.errors import Refusal
from office.importing import Importer, Report
from office.models import Layout
from office.sheets import accounting
from office.sheets.reader import BadCell, Row
from tariffs.store import Catalog

WAITING, FURTHER = "waiting for an answer", "joined to an account's first row"
MOST_CHOICES_SAID = 12


def _for_the_command(question: Question) -> accounting.Question:
    parts = [question.label if question.label.endswith("?") else f"{question.label}.", question.help]
    if question.error:
        parts.append(f"The answer will not do: {question.error}.")
    if len(question.choices) > MOST_CHOICES_SAID:
        parts.append(f"It takes one of: {', '.join(question.choices)}.")
    elif question.choices:
        parts.append(f"It takes {' or '.join(f'“{key}” ({words})' for key, words in question.choices.items())}.")
    return accounting.Question("fixed", " ".join(filter(None, parts)), question.key)


def _column_use(question: Question) -> str:
    if question.is_open:
        return "to be asked about"
    return "ignored" if question.answer == IGNORED else f"used as {question.answer_text.lower()}"


class CustomerListImport(Importer):
    kind, title, permission = "customers", "Customer list", "customers.load_accounts"
    about = "The list as your old system exports it, with its names, addresses, rate codes, reads and balances."
    columns = ()
    has_own_questions = True
    importers: ClassVar[Importers]  # billing gives them

    def read(self, path: Path, layout: Layout | None) -> tuple[list[str], Iterable[Row]]:
        if layout or self.answers.layout:
            raise Refusal("A customer list takes no layout. Its columns are guessed, or asked about.")
        self.interview = Interview(self.answers)
        self.listing = listing = Listing(path, self.interview, today())
        if not listing.rows.customers:
            raise Refusal("The file has no rows of customers.")
        preview.ask_about_totals(listing)
        self.interview.check_all_were_asked()
        self.account_on = {line.number: account for account in listing.accounts for line in account.lines}
        self.loader = Loader(listing, self.importers, self.user, self.correct)
        self.is_loaded = False
        # While it is not settled what the columns are, a row's fault may be only that.
        self.is_unsettled = any(one.group in (FILE, COLUMNS) for one in self.interview.still_open())
        return listing.sheet.headings, [Row(line.number, {}, line.cells) for line in listing.rows.customers]

    def prepare(self, rows: list[Row]) -> None:
        if not self.is_loaded:  # all at once, since an account's rows may lie far apart
            self.loader.load()
            self.is_loaded = True

    def take(self, row: Row) -> str:
        if stray := self.listing.strays.get(row.number):
            if self.is_unsettled:
                return WAITING
            raise stray
        account = self.account_on[row.number]
        if account.is_waiting or (account.fault and self.is_unsettled):
            return WAITING
        if account.fault:
            number, bad = account.fault
            raise bad if number == row.number else BadCell("", f"it belongs with row {number}, which is left out")
        return self.loader.outcomes[account.number] if row.number == account.lines[0].number else FURTHER

    def questions(self) -> list[accounting.Question]:
        return [_for_the_command(question) for question in self.interview.still_open()]

    def closing_notes(self) -> list[str]:
        return [*self._late_rates(), *preview.remarks(self.listing), *self.loader.notes]

    def _late_rates(self) -> list[str]:
        return list(late_rates(Catalog(), preview.starts(self.listing)).values())

    def totals(self) -> dict[str, object]:
        return {total.what: total.here for total in preview.totals(self.listing)}

    def describe(self, report: Report) -> None:
        listing, questions = self.listing, self.interview.in_order()
        totals = preview.totals(listing)
        report.sample_columns = preview.SAMPLE_COLUMNS
        report.sample = [dict(zip(preview.SAMPLE_COLUMNS, row, strict=True)) for row in preview.sample(listing)]
        report.sheets, report.other_rows = preview.sheets(listing), preview.other_rows(listing)
        report.columns = [(one.label, _column_use(one), one.help) for one in questions if one.group == COLUMNS]
        report.figures = [(f"{one.label} ({one.key})", one.answer_text) for one in questions if one.group != COLUMNS]
        for total in totals:
            beside = f"; the file says {total.in_the_file}" if total.in_the_file else ""
            report.figures.append((total.what, total.here + beside))
        report.details = {"questions": [question.stored() for question in questions], "totals": totals}
        # The page judges these afresh, since the rates may be mended while it waits.
        report.details["starts"] = {service: str(day) for service, day in preview.starts(listing).items()}
        report.details["late_rates"] = self._late_rates()
