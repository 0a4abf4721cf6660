"""What a proposed schedule and attributes need before they can be assigned.

Bills go by the assignment alone. The meter, premises and account say what is really there; where they differ from
the assignment without a determination, the bill is held.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date

from customers import contracts, on_record, set_by_officers
from customers.models import Assignment, Request, Service
from customers.set_by_officers import day_facts, versions_from
from office import audit
from office.errors import Refusal
from office.months import add_months
from office.numbers import ONE, ZERO
from office.roles import ANY_MANAGER
from office.wording import date_text
from tariffs import engine
from tariffs.engine.eligibility import Fit, fit, holds, why_not
from tariffs.engine.spec import RateBook
from tariffs.engine.spec_rates import Condition
from tariffs.engine.spec_rules import Approval
from tariffs.store import Catalog

Kind = Request.Kind
APPEAL = "appeal"
NAMED_APPROVALS = (*Kind.values, APPEAL)
RESUMED_WITHIN_MONTHS = 12
NO_DETERMINATION = "This ordinance has no special determination that could set that aside."


@dataclass
class Proposal:
    schedule: str
    attributes: dict[str, str]  # as they really are
    effective: date
    reason: str = ""
    bill_as: dict[str, str] = field(default_factory=dict)
    special: bool = False  # the customer says that several schedules fit, or that this one is unduly burdensome
    considerations: dict[str, str] = field(default_factory=dict)

    @property
    def billed(self) -> dict[str, str]:
        return self.attributes | self.bill_as

    @property
    def really(self) -> dict[str, str]:
        """For each attribute billed as something else, what is there."""
        return {
            name: self.attributes.get(name, "")
            for name, value in self.bill_as.items()
            if value != self.attributes.get(name)
        }


def proposal_of(made: Request) -> Proposal:
    bill_as = {name: made.attributes[name] for name in made.billed_as}
    really, special = made.attributes | made.billed_as, made.kind == Kind.SPECIAL
    return Proposal(made.schedule, really, made.effective, made.reason, bill_as, special, made.considerations)


@dataclass
class Assessment:
    kind: str
    book: RateBook
    fit: Fit
    why_special: str
    approvals: list[Approval]

    @property
    def considerations(self) -> list[str]:
        return list(dict.fromkeys(text for approval in self.approvals for text in approval.considerations))


def approval_for(version: engine.Version, kind: str) -> Approval:
    if kind in version.approvals:
        return version.approvals[kind]
    name = "Appeal" if kind == APPEAL else str(Kind(kind).label)
    return Approval(
        name=name, by=(ANY_MANAGER,), considerations=("Why this is the fitting schedule",) * (kind == Kind.SPECIAL)
    )


def book_for(tariff: engine.Tariff, code: str, day: date) -> RateBook:
    """The schedule in the version in force that day, or in a later one that has it."""
    for version in versions_from(tariff, day):
        if code in version.books:
            return version.books[code]
    raise Refusal(f"{tariff.name} has no schedule {code} on or after {date_text(day)}.")


def check_priced(book: RateBook, attributes: Mapping[str, str], facts: engine.Facts) -> None:
    """Refuse attributes that the schedule could never price, such as a size that it does not list."""
    if book.schedule.unavailable:
        raise Refusal(f"Schedule {book.code} cannot be billed: {book.schedule.unavailable}")
    trial = replace(facts, metered=ZERO, factors=dict.fromkeys(book.version.factors, ONE))
    try:
        engine.price_parts([engine.Part(book, facts.start, facts.end, attributes)], trial, "")
    except engine.Unpriceable as refusal:
        declared = book.version.attributes
        lasting = [
            gap
            for gap in refusal.gaps
            if gap.name in declared and declared[gap.name].source not in ("period", "agreement")
        ]
        if lasting:
            raise engine.Unpriceable(lasting) from None


def check_date(service: Service, day: date) -> None:
    if not service.is_open_on(day):
        raise Refusal(f"The service is not open on {date_text(day)}.")
    if day != service.start_date and service.assignment(day) is None:
        raise Refusal(
            f"A first assignment takes effect on the day that the service starts, {date_text(service.start_date)}."
        )


def _failed_without_history(book: RateBook, day: date, attributes: Mapping[str, str]) -> list[Condition]:
    return [one for one in fit(book, day_facts(day), attributes).failed if one not in book.conditions_on_history]


def barred_by(book: RateBook, day: date, attributes: Mapping[str, str]) -> list[str]:
    """Why nobody can grant this schedule, as far as can be told without the service's history."""
    if book.version.special_determinations:
        return []
    return why_not(book, day_facts(day), attributes, _failed_without_history(book, day, attributes))


def unmet_prerequisites(book: RateBook, day: date, attributes: Mapping[str, str]) -> list[str]:
    return [
        one.text + f" ({one.section})" * bool(one.section)
        for one in book.schedule.prerequisites
        if not holds(one.rule, book, day_facts(day), attributes)
    ]


def dated_ahead(version: engine.Version, attributes: Mapping[str, str], today: date) -> dict[str, str]:
    """By name, the dates still to come that a prerequisite needs to have passed, each with that prerequisite."""
    found = {}
    for name, one in version.attributes.items():
        if one.type == "date" and attributes.get(name, "") > today.isoformat():
            for book in version.books.values():
                anyway = unmet_prerequisites(book, today, {**attributes, name: today.isoformat()})
                if unmet := [text for text in unmet_prerequisites(book, today, attributes) if text not in anyway]:
                    found[name] = unmet[0]
    return found


def _check_prerequisites(book: RateBook, current: Assignment | None, proposal: Proposal, by: date) -> None:
    """They are for starting on a schedule, so a service that is on it already is not asked again."""
    if current and current.schedule == book.code:
        return
    if unmet := unmet_prerequisites(book, by, proposal.attributes):
        lead = f"Schedule {book.code} cannot start until the request shows that this was so by {date_text(by)}:"
        raise Refusal("\n".join([lead, *(f"{text}." for text in unmet)]))


def _check_needs_no_determination(
    book: RateBook, current: Assignment | None, proposal: Proposal, facts: engine.Facts, failed: list[Condition]
) -> None:
    """A service that has drifted out of its schedule can still have its other facts put right."""
    if current and current.schedule == book.code:
        already = fit(book, facts, current.attributes | current.billed_as).failed
        failed = [one for one in failed if one not in already]
    if failed:
        raise Refusal(" ".join([*why_not(book, facts, proposal.attributes, failed), NO_DETERMINATION]))
    if proposal.really:
        raise Refusal(f"A service is billed at its own size and pressure. {NO_DETERMINATION}")


def _predecessors(service: Service) -> list[Assignment]:
    """The last assignments of the services that this one resumes, for the same customer at the same premises."""
    account = service.account
    ended = Service.objects.filter(
        account__customer=account.customer_id,
        account__premises=account.premises_id,
        tariff=service.tariff_id,
        end_date__range=(add_months(service.start_date, -RESUMED_WITHIN_MONTHS), service.start_date),
    )
    return [assignment for one in ended if (assignment := one.assignment())]


def _changed(was: Assignment | None, proposal: Proposal) -> set[str]:
    before = (was.attributes | was.billed_as) if was else {}
    return {name for name in before | proposal.attributes if before.get(name) != proposal.attributes.get(name)}


def own_consents(book: RateBook, was: Assignment | None, proposal: Proposal, facts: engine.Facts) -> list[Approval]:
    """What the tariff asks for besides the decision on the schedule."""
    changed = _changed(was, proposal)
    carried = set(proposal.attributes) if was and was.schedule != book.code else set()
    settings = set_by_officers.changes(book, proposal.effective, was.attributes if was else {}, proposal.billed)
    set_by = [
        Approval(name=one.label, section=one.section, by=(one.set_by,), on_change=(name,))
        for name, (one, _) in settings.items()
    ]
    return set_by + [
        approval
        for key, approval in book.version.approvals.items()
        if key not in NAMED_APPROVALS
        and (not approval.on_change or changed & set(approval.on_change) or carried & set(approval.on_transfer))
        and (approval.when is None or holds(approval.when, book, facts, proposal.attributes))
    ]


def others_consents(service: Service, attributes: Mapping[str, str], day: date, catalog: Catalog) -> list[Approval]:
    """A class or location is the whole account's. A new one also needs those who reassign the others that go by it."""
    now = on_record.classification_of(service.account, day)
    asked = now.as_assigned(catalog[service.tariff_id].nearest(day).attributes, attributes)
    changed = {source for source, old, new in zip(("account", "premises"), now, asked, strict=True) if old != new}
    others = service.account.services.filter(end_date=None).exclude(pk=service.pk).exclude(assignments=None)
    found = []
    for pk in dict.fromkeys(others.values_list("tariff", flat=True)) if changed else ():
        version = catalog[pk].nearest(day)
        if labels := [one.label for one in version.attributes.values() if one.source in changed]:
            name = f"{' and '.join(labels)}, for its {catalog[pk].service} service"
            found.append(approval_for(version, Kind.REASSIGNMENT).model_copy(update={"name": name}))
    return found


def assess(service: Service, catalog: Catalog, proposal: Proposal, facts: engine.Facts) -> Assessment:
    """`facts` carries the service's history, which only billing has."""
    tariff = catalog[service.tariff_id]
    check_date(service, proposal.effective)
    book = book_for(tariff, proposal.schedule, proposal.effective)
    version, current = book.version, service.assignment(proposal.effective)
    check_priced(book, proposal.billed, facts)

    own = fit(book, facts, proposal.attributes)
    fitting = [code for code, other in version.books.items() if fit(other, facts, proposal.attributes).certain]
    reasons = {
        "The service is not eligible for this schedule.": own.failed,
        "The service would be billed as another size or pressure.": proposal.really,
        f"The service is eligible for {' and '.join(fitting)}.": len(fitting) > 1 and Kind.SPECIAL in version.approvals,
        "It is said to be eligible for several, or unduly burdened.": proposal.special,
    }
    why_special = next((text for text, applies in reasons.items() if applies), "")
    if not version.special_determinations:
        _check_needs_no_determination(book, current, proposal, facts, own.failed)
        if proposal.special:
            raise Refusal("This ordinance has no special determination. Ask for a schedule that the service fits.")
        why_special = ""
    _check_prerequisites(book, current, proposal, proposal.effective)
    contracts.check_move(service, book.code, proposal.effective, catalog)
    # Ending a service and starting it again is no way around the signatures for a reassignment.
    resumed = [] if current else _predecessors(service)
    moves = current or (resumed and all(one.schedule != book.code for one in resumed))
    kind = Kind.SPECIAL if why_special else Kind.REASSIGNMENT if moves else Kind.FIRST

    changed, consents = _changed(current, proposal), own_consents(book, current, proposal, facts)
    same_schedule = current is not None and current.schedule == book.code
    if current and same_schedule and not changed and not why_special and current.attributes == proposal.billed:
        raise Refusal("This is the schedule and these are the attributes that the service already has.")
    only_consents = consents and changed <= {name for one in consents for name in one.on_change}
    unnamed = kind == Kind.REASSIGNMENT and kind not in version.approvals
    approvals = consents if same_schedule and only_consents and unnamed else [approval_for(version, kind), *consents]
    approvals += others_consents(service, proposal.attributes, proposal.effective, catalog)
    return Assessment(kind, book, own, why_special, approvals)


def steps_for(approvals: list[Approval]) -> list[dict[str, str]]:
    """One step a signature. An officer whom two clauses both name signs once, for both."""
    steps: dict[str, dict[str, str]] = {}
    for approval in approvals:
        purpose = f"{approval.name} ({approval.section})" if approval.section else approval.name
        for by in approval.by:
            officers = by.removesuffix(" or designee")
            if earlier := steps.get(officers):
                steps[officers] = {"by": by if by == earlier["by"] else officers, "for": f"{earlier['for']}; {purpose}"}
            else:
                steps[officers] = {"by": by, "for": purpose}
    return list(steps.values())


def has_determinations(request: Request, catalog: Catalog) -> bool:
    return catalog[request.service.tariff_id].nearest(request.effective).special_determinations


def _check_assignable(request: Request, proposal: Proposal, today: date, catalog: Catalog) -> None:
    service, effective = request.service, proposal.effective
    old, book = service.assignment(effective), book_for(catalog[service.tariff_id], proposal.schedule, effective)
    # A request may be older than these rules, and an appeal does not pass through `assess`.
    if not book.version.special_determinations:
        if request.kind == Kind.SPECIAL and not (request.granted_on_id or hasattr(request, "appeal")):
            raise Refusal("This ordinance has no special determination.")
        failed = _failed_without_history(book, effective, proposal.attributes)
        _check_needs_no_determination(book, old, proposal, day_facts(effective), failed)
    _check_prerequisites(book, old, proposal, min(effective, today))
    contracts.check_move(service, book.code, effective, catalog)


def why_not_assigned(request: Request, today: date, catalog: Catalog) -> str:
    """What would stop it from taking effect today, as it was asked for. Empty if nothing would."""
    try:
        _check_assignable(request, proposal_of(request), today, catalog)
    except Refusal as refusal:
        return str(refusal)
    return ""


def assign(
    request: Request, proposal: Proposal, basis: str, user: audit.Actor, today: date, catalog: Catalog
) -> Assignment:
    """Put a decision into effect. Only a decided request or appeal comes here."""
    service, effective, attributes = request.service, proposal.effective, proposal.billed
    old, book = service.assignment(effective), book_for(catalog[service.tariff_id], proposal.schedule, effective)
    _check_assignable(request, proposal, today, catalog)
    cut_short = contracts.cut_short_by_move(service, book.code, effective, catalog)
    assignment = Assignment.objects.create(
        service=service,
        effective=effective,
        schedule=book.code,
        attributes=attributes,
        billed_as=proposal.really,
        special=request.kind == Kind.SPECIAL,
        request=request,
        basis=basis,
        user=user,
    )
    on_record.put_on_record(assignment, book.version.attributes, today)
    audit.record(
        user,
        "Assigned a schedule",
        f"{service}: {assignment}",
        account_id=service.account_id,
        before={"schedule": old.schedule, **old.attributes} if old else {},
        after={"schedule": book.code, **attributes},
        reason=f"{basis}. {request.reason} {cut_short}".strip(),
        affects=audit.since(effective),
    )
    return assignment
