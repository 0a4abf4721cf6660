"""Appeals of a special determination."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date

from django.contrib.auth.models import User
from django.core.files import File

from customers import on_record, placing
from customers.models import Appeal, Request
from customers.requests import attach, open_for_consents, put_into_effect, unsigned
from customers.signers import Signer, check_own_voice, counted_signatures
from office import acts, audit, roles
from office.database import locked
from office.errors import Refusal
from office.wording import date_text
from tariffs import engine
from tariffs.store import Catalog

Outcome = Appeal.Outcome


def _log(user: User, action: str, appeal: Appeal, reason: str) -> None:
    audit.record(user, action, appeal, account_id=appeal.request.service.account_id, reason=reason)


def last_day_to_appeal(request: Request, catalog: Catalog | None = None) -> date | None:
    """None if its ordinance has no determination, though it was decided before an upgrade said so."""
    if request.appeal_by and placing.has_determinations(request, catalog or Catalog()):
        return request.appeal_by
    return None


def why_not_granted(appeal: Appeal, today: date) -> str:
    """What would stop the customer from getting what was rejected, if anything."""
    request = appeal.request
    if appeal.outcome or request.status != Request.Status.REJECTED:
        return ""
    return placing.why_not_assigned(request, today, Catalog())


def record_appeal(
    request: Request, notice_on: date, notice: str, user: User, today: date, files: Iterable[File] = ()
) -> Appeal:
    with locked():
        request.refresh_from_db()
        if request.appeal_by is None or request.decided_on is None:
            raise Refusal("Only a special determination that has been decided can be appealed.")
        if Appeal.objects.filter(request=request).exists():
            raise Refusal(f"{request} has already been appealed.")
        if not request.decided_on <= notice_on <= today:
            raise Refusal(
                f"The notice must be dated from the determination, {date_text(request.decided_on)}, up to today."
            )
        rule = placing.approval_for(Catalog()[request.service.tariff_id].nearest(today), placing.APPEAL)
        appeal = Appeal.objects.create(
            request=request, notice_on=notice_on, notice=notice, heard_by=rule.by[0], recorded_by=user
        )
        attach(request, files, user)
        _log(user, "Recorded a late appeal" if appeal.is_late else "Recorded an appeal", appeal, notice)
    return appeal


def hearing_capacity(appeal: Appeal, signer: Signer) -> str:
    """The capacity in which this person may hear the appeal, or a refusal that says why they may not."""
    request = appeal.request
    if appeal.outcome:
        raise Refusal(f"This appeal has already been {appeal.outcome_text}.")
    if signer.user.pk in (request.requested_by_id, *(one.user_id for one in counted_signatures(request))):
        raise Refusal("You cannot hear an appeal of your own request or decision.")
    if not (capacity := signer.capacity(appeal.heard_by)):
        raise Refusal(f"This appeal is heard by: {roles.signature_text(appeal.heard_by)}.")
    check_own_voice(request, signer, "hear this appeal")
    return capacity


def to_hear(signer: Signer) -> list[Appeal]:
    found = []
    for appeal in (
        Appeal.objects.filter(outcome="")
        .select_related("request__service__account__customer")
        .prefetch_related("request__signatures")
    ):
        try:
            hearing_capacity(appeal, signer)
        except Refusal:
            continue
        found.append(appeal)
    return found


@contextmanager
def _as_second_person(appeal: Appeal, signer: Signer) -> Iterator[None]:
    """A decision counts as signed, unless the officer or their designee also recorded the appeal."""
    recorder = appeal.recorded_by_id
    if recorder == signer.user.pk or signer.is_one_voice_with(recorder, appeal.notice_on):
        yield
    else:
        with acts.signed(recorder, signer.user.pk), acts.excused():
            yield


def decide_appeal(
    appeal: Appeal,
    outcome: str,
    decision: str,
    signer: Signer,
    today: date,
    *,
    facts: engine.Facts,
    late_waiver: str = "",
    instead: placing.Proposal | None = None,
) -> Request | None:
    """`instead` is what is assigned if it is granted in part. A late appeal needs a waiver to change anything.

    Returns the request that is opened if what is granted still needs other officers' consents.
    """
    with locked(), _as_second_person(appeal, signer):
        appeal = Appeal.objects.select_related("request__service").get(pk=appeal.pk)
        request, user = appeal.request, signer.user
        appeal.capacity = hearing_capacity(appeal, signer)
        if appeal.is_late and late_waiver.strip():
            appeal.late_waiver, appeal.waived_by = late_waiver, user
            _log(user, "Waived the time limit for an appeal", appeal, late_waiver)
        elif appeal.is_late != (outcome == Outcome.DISMISSED):
            raise Refusal(
                f"The notice came after {date_text(request.appeal_by or today)}. "
                "Record your waiver of the time limit, or dismiss it as late."
                if appeal.is_late
                else "This appeal came in time, and must be heard."
            )
        waiting = _carry_out(appeal, outcome, instead, facts, user, today)
        appeal.outcome, appeal.decision, appeal.decided_by, appeal.decided_on = outcome, decision, user, today
        appeal.save()
        request.letters.create(appeal=appeal, dated=today)
        _log(user, f"Decided an appeal: {appeal.outcome_text}", appeal, decision)
    return waiting


def try_outcome(
    appeal: Appeal, outcome: str, instead: placing.Proposal | None, facts: engine.Facts, user: User, today: date
) -> None:
    """What an outcome does once any further consents are given. It is only for a trial that is taken back."""
    appeal = Appeal.objects.select_related("request__service").get(pk=appeal.pk)
    if waiting := _carry_out(appeal, outcome, instead, facts, user, today):
        put_into_effect(waiting, user, today, Catalog())


def _carry_out(
    appeal: Appeal, outcome: str, instead: placing.Proposal | None, facts: engine.Facts, user: User, today: date
) -> Request | None:
    request, basis = appeal.request, f"{appeal}, {Outcome(outcome).label.lower()}"
    if outcome in (Outcome.MODIFIED, Outcome.OVERTURNED):
        _void_determination(request, basis, user, today)
    if outcome == Outcome.MODIFIED:
        if instead is None:
            raise Refusal("Choose the schedule and the date that take the determination's place.")
        return _grant(request, instead, facts, basis, user, today, Catalog())
    if outcome == Outcome.OVERTURNED and request.status == Request.Status.REJECTED:
        return _grant(request, placing.proposal_of(request), facts, basis, user, today, Catalog())
    return None


def _grant(
    request: Request,
    proposal: placing.Proposal,
    facts: engine.Facts,
    basis: str,
    user: User,
    today: date,
    catalog: Catalog,
) -> Request | None:
    service, day = request.service, proposal.effective
    placing.check_date(service, day)
    book = placing.book_for(catalog[service.tariff_id], proposal.schedule, day)
    placing.check_priced(book, proposal.billed, facts)
    consents = placing.own_consents(book, service.assignment(day), proposal, facts)
    consents += placing.others_consents(service, proposal.attributes, day, catalog)
    own = Signer(user, today)
    if steps := [step for step in unsigned(request, consents) if not own.capacity(step["by"])]:
        return open_for_consents(
            request.appeal, replace(proposal, reason=f"{basis}. {request.reason}"), steps, user, today
        )
    placing.assign(request, proposal, basis, user, today, catalog)
    return None


def _void_determination(request: Request, basis: str, user: User, today: date) -> None:
    for assignment in request.assignments.filter(void=False):
        assignment.void = True
        assignment.save(update_fields=["void"])
        on_record.take_off_record(assignment, today)
        subject, account_id = f"{request.service}: {request.schedule}", request.service.account_id
        audit.record(
            user,
            "Set aside an assignment",
            subject,
            account_id=account_id,
            reason=basis,
            affects=audit.since(request.effective),
        )
