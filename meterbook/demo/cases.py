"""The demo's requests, appeals and adjustments."""

from datetime import date, timedelta
from decimal import Decimal

from django.contrib.auth.models import User

from billing.rating.records import OfficeRecords
from billing.receivables import adjustments
from billing.reports import recovery
from billing.studies.comparing import eligibility_facts, review_accounts
from customers import appeals, placing, requests
from customers.models import Account, Request, RequestBatch, Service
from customers.placing import Proposal
from customers.signers import Signer
from meterbook.demo import towns
from office.numbers import ZERO
from tariffs import factors
from tariffs.models import TariffVersion

Staff = dict[str, User]
OFFICERS = ("billing_manager", "utilities_director", "finance_director", "assistant_city_manager", "city_manager")


def _signers(staff: Staff, day: date) -> list[Signer]:
    return [Signer(staff[role], day) for role in OFFICERS]


def _sign_all(
    request: Request, signers: list[Signer], day: date, office: OfficeRecords, decision: str = "approve"
) -> None:
    for signer in signers:
        if requests.may_sign(request, signer):
            request = requests.sign(
                request,
                request.revision,
                decision,
                "" if decision == "approve" else "The cost of service does not support it.",
                signer,
                day,
                office.catalog,
            )


def move_to_new_schedules(staff: Staff, day: date) -> None:
    """When a version that splits a schedule comes into force, one batch moves everyone."""
    office = OfficeRecords()
    if not any(
        day - timedelta(31) < tariff.timeline[-1].effective <= day for tariff in office.catalog.tariffs.values()
    ):
        return
    found = [
        one
        for one in review_accounts(office, list(Account.objects.values_list("pk", flat=True)), day)
        if one.suggested and one.effective < day
    ]
    if found:
        batch, signers = (
            RequestBatch.objects.create(title="Move to the new ordinance's schedules"),
            _signers(staff, day),
        )
        for one in found:
            service = Service.objects.get(pk=one.service_id)
            proposal = Proposal(one.suggested, one.attributes, one.effective, one.why)
            made = requests.open_request(
                service,
                proposal,
                eligibility_facts(service, day),
                staff["clerk"],
                day,
                batch=batch,
                catalog=office.catalog,
            )
            _sign_all(made, signers, day, office)


def _ask(
    service: Service, staff: Staff, day: date, office: OfficeRecords, reason: str, special: bool, **changes: str
) -> Request:
    assignment = service.assignment()
    assert assignment
    schedule = changes.pop("schedule", assignment.schedule)
    proposal = Proposal(schedule, assignment.attributes | changes, day, reason, special=special)
    facts = eligibility_facts(service, day)
    proposal.considerations = dict.fromkeys(
        placing.assess(service, office.catalog, proposal, facts).considerations, "Weighed for this demonstration."
    )
    return requests.open_request(service, proposal, facts, staff["clerk"], day)


def _reassignments() -> list[tuple[str, str, dict[str, str]]]:
    """For the ordinances that have no special determination."""
    return [
        ("RPS", "A heat pump was put in.", {"heat_pump": "yes", "heating_only": "no"}),
        ("SC-IN", "The house is now a shop.", {"customer_class": "commercial", "expected_monthly_ccf": "300"}),
        ("B", "Part of the gas now goes to a use that does not qualify.", {"nonqualifying_use": "yes"}),
    ]


def leave_work_waiting(staff: Staff, today: date) -> None:
    office, earlier = OfficeRecords(), today - timedelta(6)
    first, second, third = Service.objects.filter(tariff__service="gas").order_by("pk")[1:4]
    version = office.catalog[first.tariff_id].nearest(today)
    books = version.books
    if "RES-M" in books:
        _ask(
            first,
            staff,
            today,
            office,
            "A pool heater was added, and the regulator raised to 8 oz.",
            False,
            schedule="RES-M",
            pressure_oz="8",
        )
    if version.special_determinations:
        other = {"schedule": "GS-S"}
        _ask(second, staff, today, office, "The customer says that the schedule is unduly burdensome.", True, **other)
        refused = _ask(third, staff, earlier, office, "The customer asks for another schedule.", True, **other)
        _sign_all(refused, _signers(staff, earlier), earlier, office, "reject")
        grounds = "I ask that this be looked at again."
        appeals.record_appeal(refused, today - timedelta(2), grounds, staff["clerk"], today)
    else:
        code, reason, changes = next(change for change in _reassignments() if change[0] in books)
        _ask(second, staff, today, office, reason, False, schedule=code, **changes)
    adjustments.request_adjustment(
        first.account, "credit", "The crew damaged a flower bed.", "demo", staff["clerk"], today, amount=Decimal(20)
    )


def leave_a_worksheet_waiting(staff: Staff, month: date, today: date) -> None:
    office = OfficeRecords()
    for pk, tariff in office.catalog.tariffs.items():
        version = tariff.nearest(month)
        for name in version.worksheets.keys() & towns.WORKSHEETS.keys():
            sheet = version.worksheets[name]
            offered = factors.offers(sheet, recovery.book_figures(pk, sheet.recovered_by, month, name))
            inputs = {key: one.default or ZERO for key, one in sheet.inputs.items()}
            inputs |= {key: Decimal(text) for key, text in towns.WORKSHEETS[name].items()} | offered
            row = TariffVersion.objects.get(pk=office.catalog.version_ids[pk, version.version])
            factors.prepare_worksheet(row, name, month, inputs, offered, "", staff["clerk"], today)
