"""The one rule: what lowers what is owed is signed by a second person first, or is on the exceptions report.

An act is done, priced and taken back. If it needs no signature, or has it, it is then done for good.
"""

import secrets
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from typing import Any

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import Max

from billing.controls import findings, prospects, signers
from billing.controls.scope import Scope, scope_of
from billing.models import ListedChange, WaitingChange, WaitingFile
from customers import reads, volumes
from office import acts, audit
from office.acts import Act, Need
from office.database import locked
from office.errors import Refusal
from office.models import AuditEvent, Utility
from office.new_files import removing_new_files
from office.numbers import NO_MONEY, money_text

Status = WaitingChange.Status
TOOK_BACK_FIGURES = "Took back an account's figures"
# What will take the place of such a figure is not yet known.
REMOVALS = (reads.REMOVED, volumes.REMOVED, TOOK_BACK_FIGURES)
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
class Done[T]:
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


def attempt[T](
    do: Callable[[], T], user: User, today: date, sent: Sent, signed: WaitingChange | None = None
) -> Done[T] | WaitingChange:
    """`do` may be called twice. `signed` is the change that it carries out, once that has all its signatures."""
    act = Act(secrets.token_hex(16), sent=sent.form, change=signed.pk if signed else None)
    with locked():
        with removing_new_files() as keep_files, transaction.atomic():
            trial = _run(do, act)
            scope = scope_of(trial.rows, today)
            if not (trial.has_changed_something and _could_matter(trial, scope)):
                keep_files()
                return trial
            after = prospects.prospects(scope, today)
            transaction.set_rollback(True)

        # From here the limit and the officers are as they were before the act, which may be to change them.
        before = prospects.prospects(scope, today)
        effects = prospects.effects(scope, before, after)
        if any(row.what in REMOVALS for row in trial.rows):
            stake = prospects.resting_on_it(before, after)
            why = (
                f"Bills of {money_text(stake)} rest on the figure that it removes. To put it right, replace it instead."
            )
            trial.act.needs.append(Need(why, at_stake=stake))
        found = findings.of(trial.rows, trial.act, effects)
        needs = signers.to_wait_for(_needs(trial.act, found, scope, today), user, today)
        digest = found.digest(needs)
        if signed and _is_signed_for(signed, digest):
            act.signed_by = signed.signatures.latest("pk").user_id
        elif needs:
            is_still_open = signed and signed.status in (Status.WAITING, Status.DONE)
            return _hold(signed if signed and is_still_open else _same_or_new(sent, user, today), found, needs, digest)

        done = _run(do, act)
        priced = findings.attach(done.rows, effects)
        ListedChange.objects.bulk_update(priced, ["to_post", "monthly", "by_bill"], batch_size=200)
        return done


def _could_matter(trial: Done[Any], scope: Scope) -> bool:
    return bool(trial.act.needs or trial.act.lowerings or not scope.is_empty or findings.lowers(trial.rows))


def _is_signed_for(change: WaitingChange, digest: str) -> bool:
    """A job's batch may be repeated, by which time its change may have been held again or rejected."""
    return change.digest == digest and change.status in (Status.WAITING, Status.DONE) and not signers.unsigned(change)


def _run[T](do: Callable[[], T], blank: Act) -> Done[T]:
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


def _needs(act: Act, found: findings.Findings, scope: Scope, today: date) -> list[Need]:
    utility = Utility.current()
    always = [need for need in act.needs if need.at_stake is None]
    if utility.sign_off_after:
        return always
    limit = utility.sign_first_above
    if scope.is_too_wide:
        return [*always, Need(f"It changes {len(scope.named):,} accounts, which is too many to price first.")]
    whys = [need.why for need in act.needs if need.at_stake is not None and need.at_stake > limit]
    if not whys and found.against_the_limit > limit:
        whys = [findings.in_words(found.rows)]
    if not whys and (in_all := findings.lowers_with_earlier(found.rows, today)) > limit:
        earlier = f"With the unsigned changes of the last {findings.ADDED_UP_DAYS} days"
        whys = [f"{earlier}, it lowers what is owed by {money_text(in_all)}."]
    return always + [Need(f"{why} A second person signs first above {money_text(limit)}.") for why in whys]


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


def _hold(change: WaitingChange, found: findings.Findings, needs: list[Need], digest: str) -> WaitingChange:
    if (change.digest, change.status) == (digest, Status.WAITING):
        return change
    is_new = not change.revision
    change.what, change.account_id, change.findings = found.title, found.account_id, found.as_kept()
    change.needs, change.lowers = [asdict(need) for need in needs], findings.lowers(found.rows)
    change.digest, change.revision = digest, change.revision + 1
    change.status, change.decided_by, change.decided_on = Status.WAITING, None, None
    change.save()
    if is_new:
        why = " ".join(need.why for need in needs)
        audit.record(change.requested_by, ASKED, f"{change}: {change.what}", account_id=change.account_id, reason=why)
    return change
