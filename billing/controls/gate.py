"""The one rule: what lowers what is owed is signed by a second person first, or is on the exceptions report.

An act is done, priced and taken back. If it needs no signature, or has it, it is then done for good.
"""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from decimal import Decimal
from typing import Any, Generic, TypeVar

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import Max

from billing.controls import findings, prospects, signers
from billing.models import ListedChange, WaitingChange, WaitingFile
from customers.models import Account
from office import acts, audit
from office.acts import Act, Need
from office.database import locked
from office.errors import Refusal
from office.models import AuditEvent, Utility
from office.new_files import removing_new_files
from office.numbers import NO_MONEY, money_text

T = TypeVar("T")
Status = WaitingChange.Status
ASKED = "Asked for a signature"


@dataclass
class Sent:
    """A form as it came, so that it can be sent again."""

    form: dict[str, Any]  # its `path`, `query` and `fields`
    files: list[tuple[str, str, bytes]] = field(default_factory=list)  # field, name, content

    @property
    def has_password(self) -> bool:
        return any("password" in name for name in self.form["fields"])


@dataclass
class Done(Generic[T]):
    result: T
    act: Act
    rows: list[ListedChange]
    has_changed_something: bool

    def finish(self) -> T:
        """Call it once the transaction is over. It wakes the workers of any job that the act started."""
        for step in self.act.afterwards:
            step()
        return self.result


def is_open() -> bool:
    """Whether what is being done is already on its way through."""
    act = acts.current()
    return bool(act and act.token)


def attempt(
    do: Callable[[], T], user: User, today: date, sent: Sent, signed: WaitingChange | None = None
) -> Done[T] | WaitingChange:
    """`do` may be called twice. `signed` is the change that it carries out, once that has all its signatures."""
    act = Act(secrets.token_hex(16), sent=sent.form)
    if signed:
        act.change, act.signed_by = signed.pk, signed.signatures.latest("pk").user_id
    with locked():
        return _attempt(do, act, user, today, sent, signed)


def _attempt(
    do: Callable[[], T], act: Act, user: User, today: date, sent: Sent, signed: WaitingChange | None
) -> Done[T] | WaitingChange:
    with removing_new_files() as keep_files, transaction.atomic():
        trial = _run(do, act)
        scope, rows = prospects.scope_of(trial.rows, today), trial.rows
        rows += [ListedChange(pk=0, what=one.what, cause=one.why, posted=-one.amount) for one in trial.act.lowerings]
        has_stakes = trial.act.needs or scope.named or scope.sample or findings.lowers(rows)
        if not (trial.has_changed_something and has_stakes):
            keep_files()
            return trial
        after = prospects.prospects(scope, today)
        transaction.set_rollback(True)

    # From here the limit, the officers and their roles are as they were before the act, which may be to change them.
    effects = prospects.effects(scope, prospects.prospects(scope, today), after)
    findings.attach(rows, effects)
    lowers = findings.lowers(rows)
    needs = signers.to_wait_for([*trial.act.needs, *_for_its_dollars(rows, lowers, scope, today)], user, today)
    _forget_new_accounts(rows)
    digest = findings.digest(rows, needs, lowers)
    if needs and not (signed and signed.digest == digest):
        return _hold(signed or _same_or_new(sent, user, today), trial, needs, lowers, digest)

    done = _run(do, act)
    ListedChange.objects.bulk_update(findings.attach(done.rows, effects), ["to_post", "monthly"], batch_size=200)
    return done


def _run(do: Callable[[], T], blank: Act) -> Done[T]:
    act = replace(blank, needs=[], lowerings=[], refusals=[], afterwards=[])
    last_row, last_event = (
        model.objects.aggregate(last=Max("pk"))["last"] or 0 for model in (ListedChange, AuditEvent)
    )
    with acts.noting(act):
        result = do()
    rows = list(ListedChange.objects.filter(pk__gt=last_row, act=act.token).select_related("event"))
    return Done(
        result, act, rows, bool(rows or act.afterwards) or AuditEvent.objects.filter(pk__gt=last_event).exists()
    )


def _forget_new_accounts(rows: Sequence[ListedChange]) -> None:
    """An account that the trial opened is gone, and its number may yet be another's."""
    last = Account.objects.aggregate(last=Max("pk"))["last"] or 0
    for row in rows:
        if row.account_id and row.account_id > last:
            row.account_id = None


def _for_its_dollars(rows: Sequence[ListedChange], lowers: Decimal, scope: prospects.Scope, today: date) -> list[Need]:
    utility = Utility.current()
    if utility.sign_off_after:
        return []
    limit = f"A second person signs first above {money_text(utility.sign_first_above)}."
    if scope.is_too_wide:
        return [Need(f"It changes {len(scope.named):,} accounts, which is too many to price first.")]
    if lowers > utility.sign_first_above:
        return [Need(f"{findings.in_words(rows)} {limit}")]
    if (in_all := findings.lowers_with_earlier(rows, today)) > utility.sign_first_above:
        earlier = f"With the account's unsigned changes of the last {findings.ADDED_UP_DAYS} days"
        return [Need(f"{earlier}, it lowers what is owed by {money_text(in_all)}. {limit}")]
    return []


def _same_or_new(sent: Sent, user: User, today: date) -> WaitingChange:
    """A double click asks once."""
    if sent.has_password:
        raise Refusal("This needs a signature, and a password is never kept for one. Set the password on its own.")
    for change in WaitingChange.objects.filter(requested_by=user, status=Status.WAITING):
        if change.sent == sent.form and files_of(change) == sent.files:
            return change
    change = WaitingChange.objects.create(
        requested_by=user, requested_on=today, sent=sent.form, needs=[], findings={}, lowers=NO_MONEY
    )
    for field_name, name, content in sent.files:
        WaitingFile.objects.create(change=change, field=field_name, name=name[-250:], content=content)
    return change


def files_of(change: WaitingChange) -> list[tuple[str, str, bytes]]:
    return [(file.field, file.name, bytes(file.content)) for file in change.files.all()]


def _hold(change: WaitingChange, trial: Done[Any], needs: list[Need], lowers: Decimal, digest: str) -> WaitingChange:
    rows, is_new = trial.rows, not change.digest
    accounts = {row.account_id for row in rows} - {None}
    # An import's own event comes last, and a cause comes before the late charges that follow from it.
    whole = [row for row in rows if row.what.startswith("Imported ")][-1:]
    leading = sorted(rows, key=lambda row: row.entry_id is not None)
    change.what = next((row.what for row in whole + leading), "A change")
    change.account_id = accounts.pop() if len(accounts) == 1 else None
    change.needs, change.lowers, change.digest = [asdict(need) for need in needs], lowers, digest
    change.findings = findings.as_kept(rows)
    change.status, change.decided_by, change.decided_on = Status.WAITING, None, None
    change.save()
    if is_new:
        why = " ".join(need.why for need in needs)
        audit.record(change.requested_by, ASKED, f"{change}: {change.what}", account_id=change.account_id, reason=why)
    return change
