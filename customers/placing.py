"""What a proposed schedule and attributes need before they can be assigned.

Bills go by the assignment alone. The meter, premises and account say what is really there; where they differ from
the assignment without a determination, the bill is held.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal

from customers.models import Assignment, Request, Service
from office import audit
from office.errors import Refusal
from office.numbers import ONE, ZERO
from office.roles import ANY_MANAGER
from office.wording import date_text
from tariffs import engine
from tariffs.engine.eligibility import Fit, fit, holds
from tariffs.engine.spec import RateBook
from tariffs.engine.spec_rates import Attribute, scalar_text
from tariffs.engine.spec_rules import Approval

Kind = Request.Kind
APPEAL = "appeal"
NAMED_APPROVALS = (*Kind.values, APPEAL)


def recorded_attributes(
    declared: Mapping[str, Attribute], customer_class: str, in_city: bool, size: str, pressure: Decimal | str | None
) -> dict[str, str]:
    """The attributes that are kept on the account, the premises and the meter."""
    on_meter = {"size": size, "pressure": "" if pressure is None else scalar_text(pressure)}
    kept = {"account": customer_class, "premises": scalar_text(in_city)}
    found = (
        (name, on_meter.get(one.type) if one.source == "meter" else kept.get(one.source))
        for name, one in declared.items()
    )
    return {name: value for name, value in found if value}


def as_recorded(service: Service, declared: Mapping[str, Attribute], day: date = date.max) -> dict[str, str]:
    account, meter = service.account, service.meter_on(day)
    on_meter = (meter.size, meter.pressure_oz) if meter else ("", None)
    return recorded_attributes(declared, account.customer_class_id, account.premises.in_city, *on_meter)


def mismatches(
    book: RateBook, attributes: Mapping[str, str], billed_as: Mapping[str, str], recorded: Mapping[str, str]
) -> list[str]:
    """The priced attributes on which the records no longer agree with the assignment."""
    return [
        name
        for name in book.needs.attributes
        if name in recorded and name in attributes and recorded[name] != billed_as.get(name, attributes[name])
    ]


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
    versions = [version for version in tariff.timeline if version.effective >= tariff.nearest(day).effective]
    for version in versions:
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
        standing = [
            gap
            for gap in refusal.gaps
            if gap.name in declared and declared[gap.name].source not in ("period", "agreement")
        ]
        if standing:
            raise engine.Unpriceable(standing) from None


def assess(service: Service, tariff: engine.Tariff, proposal: Proposal, facts: engine.Facts) -> Assessment:
    """`facts` carries the service's history, which only billing has."""
    if not service.start_date <= proposal.effective <= (service.end_date or proposal.effective):
        raise Refusal(f"The service is not open on {date_text(proposal.effective)}.")
    book = book_for(tariff, proposal.schedule, proposal.effective)
    version, current = book.version, service.placed(proposal.effective)
    if current is None and proposal.effective != service.start_date:
        raise Refusal(
            f"A first assignment takes effect on the day that the service starts, {date_text(service.start_date)}."
        )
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
    kind = Kind.SPECIAL if why_special else Kind.REASSIGNMENT if current else Kind.FIRST

    was = (current.attributes | current.billed_as) if current else {}
    changed = {name for name in was | proposal.attributes if was.get(name) != proposal.attributes.get(name)}
    consents = [
        approval
        for key, approval in version.approvals.items()
        if key not in NAMED_APPROVALS
        and (not approval.on_change or changed & set(approval.on_change))
        and (approval.when is None or holds(approval.when, book, facts, proposal.attributes))
    ]
    same_schedule = current is not None and current.schedule == book.code
    if current and same_schedule and not changed and not why_special and current.attributes == proposal.billed:
        raise Refusal("This is the schedule and these are the attributes that the service already has.")
    only_consents = consents and changed <= {name for one in consents for name in one.on_change}
    unnamed = kind == Kind.REASSIGNMENT and kind not in version.approvals
    approvals = consents if same_schedule and only_consents and unnamed else [approval_for(version, kind), *consents]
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


def assign(
    request: Request, book: RateBook, effective: date, attributes: dict[str, str], basis: str, user: audit.Actor
) -> Assignment:
    """Put a decision into effect. Only a decided request or appeal comes here."""
    service, old = request.service, request.service.placed(effective)
    really = request.attributes | request.billed_as
    billed_as = {name: value for name, value in really.items() if attributes.get(name) != value}
    assignment = Assignment.objects.create(
        service=service,
        effective=effective,
        schedule=book.code,
        attributes=attributes,
        billed_as=billed_as,
        special=request.kind == Kind.SPECIAL,
        request=request,
        basis=basis,
        user=user,
    )
    if service.placed() == assignment:
        _update_records(service, book.version.attributes, really)
    audit.record(
        user,
        "Assigned a schedule",
        f"{service}: {assignment}",
        account_id=service.account_id,
        before={"schedule": old.schedule, **old.attributes} if old else {},
        after={"schedule": book.code, **attributes},
        reason=f"{basis}. {request.reason}",
        affects=audit.since(effective),
    )
    return assignment


def _update_records(service: Service, declared: Mapping[str, Attribute], really: Mapping[str, str]) -> None:
    account, meter = service.account, service.meter_on()
    recorded = as_recorded(service, declared)
    for name, attribute in declared.items():
        if (value := really.get(name, "")) in ("", recorded.get(name)):
            continue
        if attribute.source == "account":
            account.customer_class_id = value
            account.save(update_fields=["customer_class"])
        elif attribute.source == "premises":
            account.premises.in_city = value == "yes"
            account.premises.save(update_fields=["in_city"])
        elif attribute.source == "meter" and meter and attribute.type in ("size", "pressure"):
            setattr(meter, "size" if attribute.type == "size" else "pressure_oz", attribute.typed(value))
            meter.save()
