from collections.abc import Iterator
from pathlib import Path
from typing import Any

from django.core.management import CommandParser
from django.db import transaction

from billing.imports import IMPORTERS, ConfirmingFactorImport
from billing.receivables.bank_deposits import Slip
from billing.receivables.payment_import import PaymentImport
from meterbook.management import answering, base
from office.errors import Refusal
from office.importing import Importer, Report, run_import
from office.sheets.accounting import Unanswered
from office.sheets.rows import MissingColumns
from office.sheets.sheet import TOTALS
from office.wording import counted
from tariffs.files import load_tariff
from tariffs.loading import load_file

MOST_LISTED = 100


def _importer(kind: str, confirm: bool, deposit: tuple[Any, Any, Any]) -> type[Importer]:
    if all(part is None for part in deposit):
        return ConfirmingFactorImport if confirm else IMPORTERS[kind]
    if None in deposit:
        raise Refusal("Give all of --deposit-date, --deposit-reference and --deposit-amount, or none.")
    return PaymentImport.with_deposit(Slip(*deposit))


def _first_of(lines: list[str]) -> list[str]:
    if len(lines) <= MOST_LISTED:
        return lines
    return [*lines[:MOST_LISTED], f"… and {len(lines) - MOST_LISTED:,} more."]


def _how_it_was_read(report: Report, *, in_full: bool) -> Iterator[str]:
    """Without `in_full`, it leaves out what anyone would expect."""
    if report.layout:
        yield f"Read by the layout {report.layout}."
    for heading, use, _example in report.columns:
        if in_full or use != f"used as {heading}":
            yield f"Column {heading.removeprefix('column ')}: {use}."
    for what, count, which in report.other_rows:
        if in_full or what not in ("the header", "empty", TOTALS):
            yield f"{counted(count, 'row')} passed over, {what}: {which}."
    if in_full:
        for shown in report.sample:
            yield "; ".join(f"{name} {value}" for name, value in shown.items() if value)
    if in_full or report.not_taken or report.problems or any(what == TOTALS for what, *_ in report.other_rows):
        for label, figure in report.figures:
            yield f"{label}: {figure}"


def _how_to_take_back(load: int | None) -> Iterator[str]:
    if load:
        yield f"This is load {load}. “meterbook take-back {load} --reason …” undoes it."


class Command(base.Command):
    help = "Load a file, whole or not at all. Loading it again changes nothing."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("kind", choices=[*IMPORTERS, "tariff"])
        parser.add_argument("file")
        parser.add_argument("--preview", action="store_true", help="check the file, and save nothing")
        parser.add_argument("--skip-bad", action="store_true", help="take the good rows, and list the bad")
        parser.add_argument("--correct", action="store_true", help="replace figures that are already here")
        parser.add_argument("--confirm", action="store_true", help="confirm factors that move a bill by more than half")
        parser.add_argument("--layout", help="a vendor layout's name")
        answering.add_arguments(parser)
        parser.add_argument("--draft", action="store_true", help="keep a tariff's new versions as drafts")
        parser.add_argument("--deposit-date", type=base.DAY, help="of the bank's deposit for a payment file")
        parser.add_argument("--deposit-reference", help="the bank's reference for that deposit")
        parser.add_argument("--deposit-amount", type=base.MONEY, help="what the bank says that it received")

    def handle(
        self,
        *,
        kind: str,
        file: str,
        preview: bool,
        skip_bad: bool,
        correct: bool,
        confirm: bool,
        layout: str | None,
        draft: bool,
        **options: Any,
    ) -> None:
        if confirm and kind != "factors":
            raise Refusal("--confirm is only for factors.")
        deposit = options["deposit_date"], options["deposit_reference"], options["deposit_amount"]
        if kind != "payments" and any(part is not None for part in deposit):
            raise Refusal("A deposit is only for payments.")
        if kind == "tariff":
            with transaction.atomic():
                loaded = load_file(load_tariff(file), Path(file).name, None, as_drafts=draft)
                transaction.set_rollback(preview)
            if preview:
                self.say(*loaded.said, "Nothing was saved.")
            else:
                self.say(*_how_to_take_back(loaded.number), *loaded.said)
            return
        importer = _importer(kind, confirm, deposit)
        answers = answering.answers_in(options, importer, layout)
        with self.progress("Reading rows", None) as advance:
            try:
                report = run_import(
                    importer,
                    Path(file),
                    answers=answers,
                    preview=preview,
                    skip_bad=skip_bad,
                    correct=correct,
                    advance=advance,
                )
            except Unanswered as stop:
                raise Refusal(answering.asked(stop.question, importer)) from None
            except MissingColumns as missing:
                raise Refusal(f"{missing}\n{answering.HOW_TO_MAP}") from None
        if report.questions:
            asked = [answering.asked(question, importer) for question in report.questions]
            raise Refusal("\n".join([*asked, f"Nothing was imported. {answering.ONCE}"]))
        problems = report.problem_lines()
        if problems and not report.saved:
            last = "Nothing was imported. Mend these rows, or leave them out with --skip-bad."
            raise Refusal("\n".join([*_first_of(problems), last]))
        self.say(
            *_how_it_was_read(report, in_full=preview),
            *_first_of([f"Row {row} is not taken: {why} ({values})." for row, why, values in report.not_taken]),
            *problems,
            *report.notes,
            *_how_to_take_back(report.load),
            f"{IMPORTERS[kind].title}: {report.summary()}.",
        )
        if preview:
            self.say("Nothing was saved.")
