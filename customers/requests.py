"""Opening, editing, signing and withdrawing requests."""

from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from typing import Any

from django.contrib.auth.models import User
from django.core.files import File
from django.db.models import F

from customers import placing
from customers.models import Appeal, Attachment, PeriodFact, Request, RequestBatch, Service, Signature
from customers.placing import Proposal
from customers.signers import Signer, counted_signatures, filling, names_one_office, signatures_by_step
from customers.volumes import void_fact
from office import acts, audit, roles
from office.database import locked
from office.errors import Refusal
from tariffs import engine
from tariffs.engine.eligibility import why_not
from tariffs.engine.spec_rules import Approval
from tariffs.store import Catalog

Status, Decision = Request.Status, Signature.Decision
DAYS_TO_APPEAL = 30
APPROVED_ALONE = "Approved their own request"


def _checked_considerations(needed: Iterable[str], written: Mapping[str, str]) -> dict[str, str]:
    if missing := [text for text in needed if not written.get(text, "").strip()]:
        raise Refusal("\n".join(["The ordinance asks for these to be written down:", *missing]))
    return {text: written[text] for text in needed}


def _check_none_open(service: Service) -> None:
    if other := service.requests.filter(status__in=Request.OPEN, kind__in=Request.ASSIGNING).first():
        raise Refusal(f"{other} for this service is still open. Edit or withdraw it first.")


def _proposed(proposal: Proposal) -> dict[str, Any]:
    return {
        "effective": proposal.effective,
        "reason": proposal.reason,
        "schedule": proposal.schedule,
        "attributes": proposal.billed,
        "billed_as": proposal.really,
    }


def _assigning(
    service: Service, proposal: Proposal, facts: engine.Facts, catalog: Catalog, strict: bool
) -> dict[str, Any]:
    assessment = placing.assess(service, catalog, proposal, facts)
    if strict and assessment.fit.unknown and not assessment.why_special:
        unknown = why_not(assessment.book, facts, proposal.attributes, assessment.fit.unknown)
        raise Refusal("\n".join(["Fill in the facts that show whether the service is eligible.", *unknown]))
    current = service.assignment(proposal.effective)
    moving = current is not None and current.schedule != proposal.schedule
    return _proposed(proposal) | {
        "kind": assessment.kind,
        "summary": f"{current.schedule} to {proposal.schedule}" if current and moving else proposal.schedule,
        "considerations": _checked_considerations(assessment.considerations, proposal.considerations),
        "steps": placing.steps_for(assessment.approvals),
    }


def _log(user: User, action: str, request: Request, reason: str, **values: Any) -> None:
    subject = f"{request}: {request.get_kind_display().lower()}, {request.summary}"
    audit.record(user, action, subject, account_id=request.service.account_id, reason=reason, **values)


def _create(service: Service, user: User, today: date, files: Iterable[File], **content: Any) -> Request:
    if not content["reason"].strip():
        raise Refusal("A request needs a reason.")
    request = Request.objects.create(service=service, requested_by=user, requested_on=today, **content)
    attach(request, files, user)
    _log(user, "Opened a request", request, request.reason)
    return request


def attach(request: Request, files: Iterable[File], user: User) -> None:
    for file in files:
        Attachment.objects.create(request=request, file=file, user=user)


def open_request(
    service: Service,
    proposal: Proposal,
    facts: engine.Facts,
    user: User,
    today: date,
    *,
    files: Iterable[File] = (),
    batch: RequestBatch | None = None,
    catalog: Catalog | None = None,
) -> Request:
    """The tariff decides what kind of request this is and who must sign it."""
    with locked():
        _check_none_open(service)
        content = _assigning(service, proposal, facts, catalog or Catalog(), strict=batch is None)
        request = _create(service, user, today, files, batch=batch, **content)
        return _assigned_by_asking(request, Signer(user, today)) if request.kind == Request.Kind.FIRST else request


def _assigned_by_asking(request: Request, asker: Signer) -> Request:
    """The officer who assigns new services need not also approve what they have just entered."""
    by = request.steps[0]["by"]
    is_theirs = names_one_office(by) and roles.title(by.removesuffix(" or designee")) in asker.held
    # A service that has had an assignment may have posted bills, which a signer must see first.
    if is_theirs and not request.service.assignments.exists():
        return sign(request, request.revision, Decision.APPROVE, "", asker, asker.day)
    return request


def open_consent(
    service: Service,
    kind: str,
    summary: str,
    effective: date,
    reason: str,
    considerations: Mapping[str, str] | None,
    user: User,
    today: date,
    fact: PeriodFact | None = None,
) -> Request:
    """A payment plan or a waiver. Without `considerations`, the reason answers whatever the ordinance asks."""
    approval = placing.approval_for(Catalog()[service.tariff_id].nearest(effective), kind)
    with locked():
        if other := service.requests.filter(status__in=Request.OPEN, kind=kind, fact=fact).first():
            raise Refusal(f"{other} for the same thing is still open.")
        written = _checked_considerations(
            approval.considerations, considerations or dict.fromkeys(approval.considerations, reason)
        )
        content = {"kind": kind, "summary": summary[:200], "effective": effective, "reason": reason, "fact": fact}
        return _create(service, user, today, (), considerations=written, steps=placing.steps_for([approval]), **content)


def _reopened(request: Request, revision: int | None = None) -> Request:
    request = Request.objects.select_related("service").get(pk=request.pk)
    if request.status not in Request.OPEN:
        raise Refusal(f"{request} has already been {request.status}.")
    if revision not in (None, request.revision):
        raise Refusal(f"{request} was edited after you opened it. Read it again first.")
    return request


def revise(
    request: Request,
    revision: int,
    change: Proposal | str,
    facts: engine.Facts,
    user: User,
    files: Iterable[File] = (),
) -> None:
    """A new proposal, or for a consent a new reason. Signatures given so far no longer count."""
    with locked():
        request = _reopened(request, revision)
        if user != request.requested_by:
            raise Refusal("Only the person who made a request can edit it.")
        content = (
            {"reason": change}
            if isinstance(change, str)
            else _assigning(request.service, change, facts, Catalog(), True)
        )
        before = {name: str(getattr(request, name)) for name in content if name != "steps"}
        Request.objects.filter(pk=request.pk).update(
            **content, revision=revision + 1, status=Status.WAITING, batch=None, granted_on=None
        )
        attach(request, files, user)
        after = {name: str(content[name]) for name in before}
        _log(user, "Edited a request", request, "Earlier signatures are void.", before=before, after=after)


def send_again(request: Request, reason: str, user: User) -> None:
    """Unchanged, and still in its batch. It needs all of its signatures again."""
    with locked():
        request = _reopened(request)
        if user != request.requested_by or request.status != Status.SENT_BACK:
            raise Refusal("Only a request that was sent back to you can be sent again.")
        Request.objects.filter(pk=request.pk).update(revision=request.revision + 1, status=Status.WAITING)
        _log(user, "Sent a request again", request, reason)


def withdraw(request: Request, reason: str, user: User, today: date) -> None:
    with locked():
        request = _reopened(request)
        if user != request.requested_by and not user.has_perm(roles.MANAGER_PERMISSION):
            raise Refusal("Only the person who made a request, or a manager, can withdraw it.")
        request.status, request.decided_on = Status.WITHDRAWN, today
        request.save()
        _log(user, "Withdrew a request", request, reason)


def unsigned(request: Request, approvals: list[Approval]) -> list[dict[str, str]]:
    """The steps of these approvals that nobody has approved on this request."""
    approved = [place for place, one in signatures_by_step(request).items() if one.decision == Decision.APPROVE]
    signed = {request.steps[place]["by"].removesuffix(" or designee") for place in approved}
    return [step for step in placing.steps_for(approvals) if step["by"].removesuffix(" or designee") not in signed]


def open_for_consents(
    appeal: Appeal, proposal: Proposal, steps: list[dict[str, str]], user: User, today: date
) -> Request:
    """What an appeal grants, waiting only for the signatures that the hearing officer cannot give."""
    _check_none_open(service := appeal.request.service)
    content = _proposed(proposal) | {
        "kind": Request.Kind.SPECIAL,
        "summary": f"{proposal.schedule}, on appeal",
        "granted_on": appeal,
    }
    return _create(service, user, today, (), considerations=proposal.considerations, steps=steps, **content)


def sign(
    request: Request,
    revision: int,
    decision: str,
    comment: str,
    signer: Signer,
    today: date,
    catalog: Catalog | None = None,
) -> Request:
    if decision != Decision.APPROVE and not comment.strip():
        raise Refusal("Say why, for the person who asked.")
    with locked():
        request = _reopened(request, revision)
        (step, *further_steps), capacity = filling(request, signer)
        Signature.objects.create(
            request=request,
            revision=revision,
            step=step,
            further_steps=further_steps,
            user=signer.user,
            capacity=capacity,
            decision=decision,
            comment=comment,
            signed_on=today,
        )
        _log(signer.user, f"{Decision(decision).label} a request", request, f"As {capacity}. {comment}".strip())
        if decision == Decision.SEND_BACK:
            request.status = Status.SENT_BACK
        elif decision == Decision.REJECT or len(signatures_by_step(request)) == len(request.steps):
            _decide(request, decision == Decision.APPROVE, signer.user, today, catalog or Catalog())
        request.save()
    return request


def _decide(request: Request, approved: bool, user: User, today: date, catalog: Catalog) -> None:
    tariff = catalog[request.service.tariff_id]
    request.status, request.decided_on = Status.APPROVED if approved else Status.REJECTED, today
    if (
        request.kind == Request.Kind.SPECIAL
        and not request.granted_on_id
        and placing.has_determinations(request, catalog)
    ):
        days = placing.approval_for(tariff.nearest(today), placing.APPEAL).days
        request.appeal_by = today + timedelta(days or DAYS_TO_APPEAL)
    if request.kind == Request.Kind.SPECIAL:
        request.letters.create(dated=today)
    if not approved:
        return
    others = [one.user_id for one in counted_signatures(request) if one.user_id != request.requested_by_id]
    if others:
        with acts.signed(request.requested_by_id, others[-1]), acts.excused():
            put_into_effect(request, user, today, catalog)
    else:  # like any one person's act, it waits for a second if it takes off more than the office's limit
        _log(user, APPROVED_ALONE, request, f"The request has no other signature. {request.reason}")
        if request.kind == Request.Kind.PLAN:
            acts.needs_signature(
                "A payment plan puts off what is owed, and one person asked for and approved this one."
            )
        put_into_effect(request, user, today, catalog)


def put_into_effect(request: Request, user: User, today: date, catalog: Catalog) -> None:
    """What approval does. Outside `sign`, it is only for a trial that is taken back."""
    if request.kind in Request.ASSIGNING:
        proposal = placing.proposal_of(request)
        others = placing.others_consents(request.service, proposal.attributes, request.effective, catalog)
        if not request.granted_on_id and _not_asked_of(request, others):
            raise Refusal(
                "The account's class or location has changed since this was asked for, and approving it would change "
                "that back. Send it back, to be brought up to date."
            )
        placing.assign(request, proposal, str(request), user, today, catalog)
    elif request.fact:
        void_fact(request.fact, f"{request}. {request.reason}", user, "Waived a charge")


def _not_asked_of(request: Request, approvals: list[Approval]) -> set[str]:
    def officers(steps: list[dict[str, str]]) -> set[str]:
        return {step["by"].removesuffix(" or designee") for step in steps}

    return officers(placing.steps_for(approvals)) - officers(request.steps)


def inbox(signer: Signer, most: int = 500) -> list[Request]:
    """What waits for this person. A batch is stood for by its first waiting request."""
    waiting = Request.objects.filter(status=Status.WAITING).order_by("pk")
    mine = Signature.objects.filter(user=signer.user, revision=F("request__revision"), request__status=Status.WAITING)
    waiting = waiting.exclude(pk__in=mine.values("request"))
    waiting = waiting.select_related("service__account__customer", "service__tariff", "requested_by", "batch")
    waiting = waiting.prefetch_related("signatures")
    batches = waiting.exclude(batch=None).order_by().values_list("batch", flat=True).distinct()
    found = [request for request in waiting.filter(batch=None)[:most] if may_sign(request, signer)]
    for batch in batches:
        found += [request for request in waiting.filter(batch=batch)[:50] if may_sign(request, signer)][:1]
    return found


def may_sign(request: Request, signer: Signer) -> bool:
    try:
        filling(request, signer)
    except Refusal:
        return False
    return True
