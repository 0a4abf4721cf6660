from pathlib import Path
from typing import Any

from django.core.management import CommandParser
from django.db import transaction

from billing.imports import IMPORTERS, ConfirmingFactorImport
from billing.receivables.bank_deposits import Slip
from billing.receivables.payment_import import PaymentImport
from meterbook.management import base
from office.errors import Refusal
from office.importing import Importer, run_import
from office.models import Layout
from tariffs import store
from tariffs.files import load_tariff

MOST_LISTED = 100


def _importer(kind: str, confirm: bool, deposit: tuple[Any, Any, Any]) -> type[Importer]:
    if all(part is None for part in deposit):
        return ConfirmingFactorImport if confirm else IMPORTERS[kind]
    if None in deposit:
        raise Refusal("Give all of --deposit-date, --deposit-reference and --deposit-amount, or none.")
    return PaymentImport.with_deposit(Slip(*deposit))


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
                self.say(*store.load(load_tariff(file), None, as_drafts=draft), *["Nothing was saved."] * preview)
                transaction.set_rollback(preview)
            return
        chosen = Layout.objects.filter(kind=kind, name=layout).first()
        if layout and chosen is None:
            raise Refusal(f"There is no layout “{layout}” for {kind}.")
        with self.progress("Reading rows", None) as advance:
            report = run_import(
                _importer(kind, confirm, deposit),
                Path(file),
                layout=chosen,
                preview=preview,
                skip_bad=skip_bad,
                correct=correct,
                advance=advance,
            )
        problems = report.problem_lines()
        if problems and not report.saved:
            more = [f"… and {len(problems) - MOST_LISTED:,} more."] * (len(problems) > MOST_LISTED)
            raise Refusal(
                "\n".join(
                    [
                        *problems[:MOST_LISTED],
                        *more,
                        "Nothing was imported. Mend these rows, or leave them out with --skip-bad.",
                    ]
                )
            )
        self.say(
            *problems, *report.notes, f"{IMPORTERS[kind].title}: {report.summary()}.", *["Nothing was saved."] * preview
        )
