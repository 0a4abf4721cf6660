"""The kinds of long work that the admin hands to workers."""

import json
from collections import Counter
from dataclasses import asdict
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from django.conf import settings
from django.contrib.auth.models import User
from django.urls import reverse

from billing.controls import gate, signing
from billing.imports import IMPORTERS
from billing.invoicing import corrections, remedies, runs
from billing.mailing.manifest import InBatch, PrintedBatch
from billing.mailing.order import Group
from billing.mailing.runs import batch_printer, write_run
from billing.models import Bill, BillRun, RunRemedy, WaitingChange
from billing.rating.records import OfficeRecords
from billing.reports import trends
from billing.studies import impact
from billing.studies.comparing import eligibility_facts, review_accounts
from billing.taking_back import undoing
from customers import requests
from customers.models import Request, RequestBatch, Service
from customers.placing import Proposal
from customers.signers import Signer
from office import acts, audit
from office.calendar import today
from office.errors import Refusal
from office.files import whole_file
from office.importing import run_import
from office.jobs import Work
from office.models import Batch, Load, Upload, Utility
from office.sheets.accounting import Unanswered
from office.sheets.reader import MissingColumns
from office.sheets.shapes import Answers
from office.wording import counted
from tariffs.models import TariffVersion
from tariffs.store import Catalog, version_spec

DAYS_TO_MAIL = 7


def _total(results: list[Any]) -> Counter[str]:
    return sum(map(Counter, results), Counter[str]())


class _Dated(Work):
    @property
    def today(self) -> date:
        return date.fromisoformat(str(self.arguments["today"]))

    @property
    def user(self) -> User:
        assert self.job.user
        return self.job.user

    def done(self, message: str, page: str, *arguments: Any) -> None:
        self.job.message, self.job.next_url = message, reverse(f"admin:{page}", args=arguments)


class RunWork(_Dated):
    kind, permission = "run", "billing.view_billrun"

    def run(self, items: Any, number: int) -> Any:
        """Its "today" is the bill date. A job that release 0.1.0 queued has no "started"."""
        run, started = BillRun.objects.get(pk=self.arguments["run"]), self.arguments.get("started")
        day = date.fromisoformat(str(started)) if started else None
        return runs.run_batch(run, items, self.arguments["mode"], self.today, self.user, day)

    def finish(self, results: list[Any]) -> None:
        run, counts = BillRun.objects.get(pk=self.arguments["run"]), _total(results)
        runs.log_run(run, counts, self.user)
        message = "Drafted. Review the run, and then post it."
        if self.arguments["mode"] != runs.DRAFT:
            trends.refresh_month(run.month)
            if counts["posted"] and self.today > today() + timedelta(DAYS_TO_MAIL):
                after = {"bills": counts["posted"], "bill date": self.today}
                audit.record(self.user, "Dated bills ahead, which puts off their due date", run, after=after)
            message = f"Posted {counted(counts['posted'], 'bill')}."
            if counts["changed"]:
                message += f" {counts['changed']:,} changed after drafting and stayed unposted."
        self.done(message, "run", run.pk)


class PrintWork(Work):
    """Each batch leaves its PDF and its list of bills in the job's folder, and the last step joins them."""

    kind, permission = "print", "billing.view_bill"
    BILLS, MANIFEST = "bills.pdf", "manifest.csv"

    @property
    def layout(self) -> str:
        return self.arguments.get("layout", Utility.Layout.LETTER)

    def run(self, items: Any, number: int) -> Any:
        groups = _as_groups(items)
        batch = batch_printer(self.layout)(groups)
        self.folder.mkdir(parents=True, exist_ok=True)
        with whole_file(self.folder / f"batch-{number}.pdf") as file:
            file.write(batch.pdf)
        with whole_file(self.folder / f"batch-{number}.json") as file:
            file.write(json.dumps({"bills": batch.bills, "warnings": batch.warnings}).encode())
        return [number, len(batch.bills)]

    def finish(self, results: list[Any]) -> None:
        batches = list(self.job.batches.exclude(items__isnull=True).order_by("pk"))
        outcome = write_run(
            map(self._printed, batches),
            self.folder / self.BILLS,
            self.folder / self.MANIFEST,
            layout=self.layout,
            groups=sum(len(batch.items or ()) for batch in batches),
        )
        for path in [*self.folder.glob("batch-*"), *self.folder.glob("piece-*")]:
            path.unlink(missing_ok=True)
        self.job.file.name = str((self.folder / self.BILLS).relative_to(settings.MEDIA_ROOT))
        self.job.message = "\n".join(
            [f"Printed {counted(outcome.bills, 'bill')}, in mailing order.", *outcome.cautions()]
        )

    def _printed(self, batch: Batch) -> PrintedBatch:
        """One is printed again if its files are gone: this step was cut off, or an earlier release printed it."""
        try:
            listed = json.loads((self.folder / f"batch-{batch.pk}.json").read_text())
            pdf = (self.folder / f"batch-{batch.pk}.pdf").read_bytes()
        except FileNotFoundError:
            return batch_printer(self.layout)(_as_groups(batch.items))
        return PrintedBatch(pdf, [InBatch(*bill) for bill in listed["bills"]], listed["warnings"])


def _as_groups(items: Any) -> list[Group]:
    """Release 0.1.0 queued bare invoice numbers."""
    return [group if isinstance(group, list) else [group] for group in items]


class ImportWork(_Dated):
    kind, permission = "import", "office.view_auditevent"
    rows_read = 0

    def advance(self, rows: int) -> None:
        self.rows_read += rows
        self.tell(f"{self.rows_read:,} rows read.")

    def run(self, items: Any, number: int) -> Any:
        """Returns the number of the change that now waits for a signature, if one does."""
        act = acts.current()
        if self.arguments["preview"] or not (act and act.sent) or gate.is_open():
            return self._load()
        signed = WaitingChange.objects.filter(pk=act.change or 0).first()
        outcome = gate.attempt(self._load, self.user, today(), gate.Sent(act.sent), signed)
        if isinstance(outcome, WaitingChange):
            return outcome.pk
        if signed and not Upload.objects.filter(pk=self.arguments["upload"], imported=True).exists():
            signing.lapse(signed, "The file could no longer be imported.", today())
        return None

    def _load(self) -> None:
        upload, self.rows_read = Upload.objects.get(pk=self.arguments["upload"]), 0
        if upload.imported or not upload.has_file:  # its page says why
            return
        try:
            report = run_import(
                IMPORTERS[upload.kind],
                Path(upload.file.path),
                user=self.user,
                name=upload.name,
                layout=upload.layout,
                answers=Answers(**upload.answers),
                preview=self.arguments["preview"],
                skip_bad=self.arguments["skip_bad"],
                correct=upload.correct,
                advance=self.advance,
            )
            upload.report, upload.imported = asdict(report), report.saved
        except Refusal as refusal:
            upload.report = {"refusal": str(refusal), "mappable": isinstance(refusal, MissingColumns)}
            if isinstance(refusal, Unanswered):
                upload.report["question"] = refusal.question
        Upload.objects.filter(pk=upload.pk, imported=False).update(report=upload.report, imported=upload.imported)

    def finish(self, results: list[Any]) -> None:
        if waiting := results[0]:
            self.done("", "change", waiting)
        else:
            self.done("", "upload", self.arguments["upload"])


class TakeBackWork(_Dated):
    kind, permission = "take_back", "office.view_auditevent"

    def run(self, items: Any, number: int) -> Any:
        """Returns what to say, or the number of the change that now waits for a signature."""
        act, load = acts.current(), Load.objects.get(pk=self.arguments["load"])
        if load.taken_back_at:  # the batch is being repeated
            return ""

        def take_back() -> str:
            return undoing.take_back(load, self.arguments["reason"], self.user, today(), self.arguments["later"])

        if not (act and act.sent):
            return take_back()
        signed = WaitingChange.objects.filter(pk=act.change or 0).first()
        try:
            outcome = gate.attempt(take_back, self.user, today(), gate.Sent(act.sent), signed)
        except Refusal as refusal:
            if signed:
                signing.lapse(signed, str(refusal), today())
            raise
        return outcome.pk if isinstance(outcome, WaitingChange) else outcome.finish()

    def finish(self, results: list[Any]) -> None:
        if isinstance(results[0], int):
            self.done("", "change", results[0])
        else:
            self.done(results[0], "load", self.arguments["load"])


class StaleWork(_Dated):
    kind, permission = "stale", "billing.view_bill"

    def run(self, items: Any, number: int) -> Any:
        corrections.check(items, self.today)

    def finish(self, results: list[Any]) -> None:
        self.done("", "stale_bills")


class RebillWork(_Dated):
    kind, permission = "rebill", "billing.rebill"

    def run(self, items: Any, number: int) -> Any:
        """`items` holds whole accounts: [invoice number, the new charges that were shown]."""
        seen, reason = dict(items), self.arguments["reason"]
        bills = list(Bill.objects.live().filter(pk__in=seen))
        try:
            return {"rebilled": len(corrections.rebill(bills, reason, self.user, self.today, seen))}
        except Refusal:
            counts = Counter[str]()  # one account's trouble should not stop the others
        for account in {bill.account_id for bill in bills}:
            try:
                own = [bill for bill in bills if bill.account_id == account]  # all of them, or none
                counts["rebilled"] += len(corrections.rebill(own, reason, self.user, self.today, seen))
            except Refusal:
                counts["left"] += 1
        return counts

    def finish(self, results: list[Any]) -> None:
        counts = _total(results)
        said = f"Cancelled and rebilled {counted(counts['rebilled'], 'bill')}."
        if counts["left"]:
            said += (
                f" Look again at {counted(counts['left'], 'account')} whose bill changed after it was shown. "
                "Under Compare, its bills can be corrected one at a time, oldest first."
            )
        self.done(said, "stale_bills")


class RemedyWork(_Dated):
    kind, permission = "remedy", "billing.view_billrun"

    @property
    def remedy(self) -> RunRemedy:
        return RunRemedy.objects.get(pk=self.arguments["remedy"])

    def run(self, items: Any, number: int) -> Any:
        remedies.carry_out(self.remedy, items, self.today)

    def finish(self, results: list[Any]) -> None:
        trends.refresh_month(self.remedy.run.month)
        self.done(remedies.outcome(self.remedy), "run", self.remedy.run_id)


class StudyWork(_Dated):
    kind, permission = "study", "tariffs.view_tariff"

    def run(self, items: Any, number: int) -> Any:
        rows = TariffVersion.objects.in_bulk([self.arguments["now"], self.arguments["draft"]])
        if len(rows) < 2:
            raise Refusal("The draft was discarded.")
        now, draft = rows[self.arguments["now"]], rows[self.arguments["draft"]]
        return impact.study_accounts(now.tariff_id, version_spec(now), version_spec(draft), items, self.today)

    def finish(self, results: list[Any]) -> None:
        self.job.arguments = self.arguments | {"summary": impact.summarise(results)}
        self.done("", "study", self.job.pk)


class OpenRequestsWork(_Dated):
    kind, permission = "open_requests", "customers.view_request"

    def run(self, items: Any, number: int) -> Any:
        office, batch, counts = OfficeRecords(), RequestBatch.objects.get(pk=self.arguments["batch"]), Counter[str]()
        services = Service.objects.in_bulk(items)
        for found in review_accounts(office, {service.account_id for service in services.values()}, self.today):
            if found.suggested and (service := services.get(found.service_id)):
                proposal = Proposal(
                    found.suggested, found.attributes, found.effective, f"{self.arguments['reason']} {found.why}"
                )
                try:
                    requests.open_request(
                        service,
                        proposal,
                        eligibility_facts(service, self.today),
                        self.user,
                        self.today,
                        batch=batch,
                        catalog=office.catalog,
                    )
                except Refusal:
                    counts["left"] += not service.requests.filter(batch=batch).exists()
        return counts

    def finish(self, results: list[Any]) -> None:
        batch, left = RequestBatch.objects.get(pk=self.arguments["batch"]), _total(results)["left"]
        message = (
            f"Opened {counted(batch.requests.count(), 'request')}."
            + f" Left for a separate request: {counted(left, 'service')}." * bool(left)
        )
        self.done(message, "request_batch", batch.pk)


class SignWork(_Dated):
    """A signature on a batch's requests; or, from the person who asked, sending them again or withdrawing them."""

    kind, permission = "sign", "customers.view_request"

    def run(self, items: Any, number: int) -> Any:
        signer, catalog, counts = Signer(self.user, self.today), Catalog(), Counter[str]()
        decision, comment = self.arguments["decision"], self.arguments["comment"]
        for pk, revision in items:
            try:
                if decision == "send_again":
                    requests.send_again(Request(pk=pk), comment, self.user)
                elif decision == "withdraw":
                    requests.withdraw(Request(pk=pk), comment, self.user, self.today)
                else:
                    requests.sign(Request(pk=pk), revision, decision, comment, signer, self.today, catalog)
                counts["done"] += 1
            except Refusal:
                counts["left"] += 1
        return counts

    def finish(self, results: list[Any]) -> None:
        counts, did = (
            _total(results),
            {"send_again": "Sent", "withdraw": "Withdrew"}.get(self.arguments["decision"], "Signed"),
        )
        left = f" Left as they were: {counts['left']:,}; each one's page says why." * bool(counts["left"])
        self.done(f"{did} {counted(counts['done'], 'request')}.{left}", "request_batch", self.arguments["batch"])
