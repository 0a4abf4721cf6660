"""Every role against every page and action."""

import re

import pytest
from django.contrib import admin
from django.contrib.auth.models import User
from django.db import transaction
from django.test import Client
from lxml import html

from billing.invoicing import remedies
from billing.invoicing.setting_factors import enter_factor
from billing.models import Arrangement, BillRun, Hold, PaymentFile, PaymentPlan, RunMessage, WaitingChange, WaitingFile
from billing.models.parallel_runs import ParallelRun
from billing.models.route_layouts import RouteLayout
from billing.receivables import adjustments, collecting, payments
from billing.reports.index import REPORTS
from customers import models
from meterbook.permissions import ROLES
from office.models import AuditEvent, Job, Load, Upload
from office.pages.views import PAGES
from tariffs.models import Tariff, TariffVersion, Worksheet
from tests.desk import upload, url
from tests.journeys.test_rate_assignment import appeal, decided_special
from tests.meterbook.desk.rates.test_tariffs import water_draft
from tests.remembering import remembered
from tests.town import D, day

DESK = {"clerk", "billing_manager"}
OFFICERS = {"billing_manager", "utilities_director", "finance_director", "assistant_city_manager", "city_manager"}
RATES = {"billing_manager", "utilities_director", "finance_director"}
READERS = DESK | OFFICERS | {"auditor"}
EVERYONE = set(ROLES)
# Written out here, not derived from the permissions, so that a change to either shows.
MAY_OPEN = {
    "imports": EVERYONE,
    "loads": EVERYONE,
    "load": READERS,
    "sign_in_help": {"administrator"},
    "find account account_timeline account_ledger service bill bill_pdf run_print payment receipt stale_bills": EVERYONE
    - {"administrator"},
    "job job_file job_manifest waiting_payments": EVERYONE - {"administrator"},
    "counter pay import_payments": DESK | {"cashier"},
    "factor_notice factor_notice_letter": READERS,
    "parallel_run parallel_result route_export": READERS,
    "route_layout route_layout_new": DESK,
    "cash_batch payment_file": READERS | {"cashier"},
    "payment_file_void": DESK | OFFICERS,
    "run run_list run_item routes route_sheet rereads factors worksheet worksheet_notice reports report collections "
    "notices_pdf cutoffs adjustment appeal appeal_letter exemption_proof run_message_insert "
    "run_remedy statements statements_pdf exceptions change change_file": READERS,
    "tariffs tariff_export version schedule rate_sheet redline calculator published_prices indexing study "
    "inbox request "
    "request_letter request_batch review attachment": READERS | {"city_secretary"},
    "move_in move_out service_new meter_new meter_change read_new read_void read_check route_key run_new run_post "
    "run_estimate accept_usage fact_new fact_void penalty notices_new disconnect reconnect import_reads import_events "
    "import_daily upload upload_map upload_ask import_addresses run_message run_message_new meter_swap "
    "rollover catch_up deduction_new deduction_end": DESK,
    "request_new request_edit request_withdraw appeal_new letter_sent fact_waive plan_new plan_end": DESK | OFFICERS,
    "rebill run_remedy_new adjustment_new deposit_apply worksheet_new": DESK | RATES,
    "tariff_new tariff_import version_copy version_edit version_discard index_draft study_new factor_new fact_for_all "
    "factor_confirm import_factors import_cpi agreement agreement_new bill_cancel move_out_undo": RATES,
    "service_rates service_rates_sample service_rates_new": RATES,
    "import_accounts import_balances import_history import_taxes import_cycles bill_design": {
        "billing_manager",
        "finance_director",
    },
    "version_adopt index_decline choose_utility": {"billing_manager", "finance_director", "city_secretary"},
    "start start_next": EVERYONE,
    "first_bills": DESK,
    "start_town import_customers customer_list": {"billing_manager", "finance_director"},
    "person_roles": {"administrator"},
    "person_locked backups": OFFICERS | {"auditor", "administrator"},
    "close_month ledger_codes": {"finance_director"},
}
ALLOWED = {name: roles for names, roles in MAY_OPEN.items() for name in names.split()}
MAY_WRITE = {
    "clerk": (
        "account customer premises meter taxexemption dailyvolume shortsupplyday interruption hold arrangement "
        "purchase layout"
    ),
    "cashier": "",
    "auditor": "",
    "city_secretary": "",
    "administrator": "user",
    "city_manager": "hold delegation",
    "assistant_city_manager": "hold delegation",
    "utilities_director": "hold delegation purchase indexvalue interruption shortsupplyday",
    "finance_director": "hold delegation purchase indexvalue tax cycle holiday customerclass utility",
}
MAY_WRITE["billing_manager"] = f"{MAY_WRITE['clerk']} {MAY_WRITE['finance_director']}"


@pytest.fixture
def addresses(town, billed):
    """A working address for every page, on a town that has one of everything."""
    return remembered("addresses", town.clock, lambda: make_one_of_everything(town, billed))


def make_one_of_everything(town, billed):
    account, clerk, boss, today = billed.account, town.user("clerk"), town.desk("billing_manager"), town.clock.today
    service, meter = account.services.first(), models.Meter.objects.first()
    request = decided_special(town)
    town.desk("city_manager").visit(appeal(town, request, 20).address).submit(outcome="upheld", decision="Stands")
    collecting.issue_notices(town.clock.today, clerk)
    payment = payments.take_payment(account, D(5), "cash", "x", clerk, today)
    town.pay("2026-09-21", 5)
    adjustment = adjustments.request_adjustment(account, "fee", "x", "x", clerk, today, amount=D(5))
    water_draft(boss).click("Impact study").submit()
    draft, gas = TariffVersion.objects.get(digest=""), TariffVersion.objects.get(label="2026-03")
    boss.open("worksheet_new", gas.pk, "gcrf").submit(input_a="1", input_b="0", input_c="2")
    town.desk("finance_director").open("worksheet", Worksheet.objects.get().pk).submit("Approve")
    boss.open("import_reads").submit(file=upload("odd.csv", "a,b\n1,2\n"))
    boss.open("parallel_run").submit(file=upload("register.csv", "Account,Total\n1,5.00\n"))
    boss.open("run_print", BillRun.objects.get().pk).submit()
    town.desk("clerk").open("customers_account_change", account.pk).submit(due_days=30)
    Hold.objects.create(kind="dispute", account=account, starts=today, note="x")
    Arrangement.objects.create(account=account, amount=D(5), installment=D(1), agreed_on=today, first_due=today)
    models.Read.objects.create(meter=meter, date="2026-09-20", reading=5)
    one = {
        "account pay deposit_apply adjustment_new disconnect reconnect move_out move_out_undo service_new": account,
        "service meter_new catch_up deduction_new accept_usage fact_new agreement_new plan_new request_new": service,
        "read_new read_check meter_change meter_swap rollover": meter,
        "deduction_end": models.Deduction.objects.create(service=service, source=service, starts=today),
        "sign_in_help": clerk,
        "read_void": meter.reads.first(),
        "bill rebill": billed,
        "run rereads": BillRun.objects.get(),
        "run_remedy": remedies.request_remedy(BillRun.objects.get(), "waive", "x", "x", clerk, today),
        "run_item": town.item("2026-09"),
        "run_message run_message_insert": RunMessage.objects.create(
            run=BillRun.objects.get(), insert=upload("a.pdf", "x")
        ),
        "payment receipt": payment,
        "cash_batch": payment.batch,
        "parallel_result": ParallelRun.objects.get(),
        "route_layout": RouteLayout.objects.create(name="Handheld", fields=[{"source": "meter"}]),
        "payment_file payment_file_void": PaymentFile.objects.get(),
        "adjustment": adjustment,
        "change": WaitingChange.objects.get(),
        "change_file": WaitingFile.objects.create(change=WaitingChange.objects.get(), name="a.pdf", content=b"x"),
        "person": User.objects.create(username="locked"),
        "request appeal_new": request,
        "request_batch": models.RequestBatch.objects.create(title="x"),
        "appeal": request.appeal,
        "letter_sent": request.appeal.letter,
        "attachment": request.attachments.get(),
        "exemption_proof": models.TaxExemption.objects.create(
            account=account, proof_given_on=today, file=upload("proof.html", "<p>")
        ),
        "agreement": models.Agreement.objects.create(service=service, starts=today),
        "fact_void fact_waive": models.PeriodFact.objects.create(service=service, name="x", date=today, value="1"),
        "plan_end": PaymentPlan.objects.create(
            service=service, request=request, kind="levelized", starts=today, ends=today
        ),
        "version schedule rate_sheet redline calculator study_new": draft,
        "tariff_export index": Tariff.objects.get(service="water"),
        "study": Job.objects.get(kind="study"),
        "job": Job.objects.get(kind="print"),
        "worksheet": Worksheet.objects.get(),
        "factor_confirm": enter_factor("gcrf", day("2027-01-01"), D(50), None),
        "upload": Upload.objects.get(),
        "customer_list": Upload.objects.create(
            kind="customers", name="a.csv", file=upload("a.csv", "x"), user=clerk, report={"refusal": "x"}
        ),
        "load": Load.objects.get(kind="reads"),
    }
    records = {name: [record.pk] for names, record in one.items() for name in names.split()}
    records |= {
        "run_list": [BillRun.objects.get().pk, "held"],
        "report": ["ageing"],
        "factor_new": ["gcrf"],
        "service_rates": ["sewer"],
        "service_rates_sample": ["sewer"],
        "factor_notice": ["gcrf"],
        "factor_notice_letter": ["gcrf"],
        "worksheet_new": [gas.pk, "gcrf"],
        "notices_pdf": [str(town.clock.today), 0],
        "statements_pdf": [str(town.clock.today), 0],
    }
    query = "?code=RES&due=2026-10-01&end=2026-09-14&usage=1&date=2026-09-20"
    return {
        name: url(name, *(records.get(name) or records[name.split("_")[0]] if "<" in route else ())) + query
        for name, (route, *_) in PAGES.items()
    }


def model_pages(model):
    name, record = f"{model._meta.app_label}_{model._meta.model_name}", model.objects.first()
    own = {"change": url(f"{name}_change", record.pk), "delete": url(f"{name}_delete", record.pk)} if record else {}
    return {"view": url(f"{name}_changelist"), "add": url(f"{name}_add")} | own


@pytest.mark.parametrize("role", ROLES)
def test_each_role_reaches_only_its_own_pages_and_actions(town, addresses, role):
    desk, wrong = town.desk(role, name="tested"), []
    assert not desk.user.is_superuser
    assert set(ALLOWED) == set(PAGES)
    for name, address in addresses.items():
        with transaction.atomic():
            events = AuditEvent.objects.count()
            opened = desk.visit(address)
            sent = desk.post(
                address,
                {"action": "approve", "reason": "x", "revision": 1} if role in ("auditor", "administrator") else {},
            )
            if opened.status not in ((200, 409) if role in ALLOWED[name] else (403,)) or (
                role not in ALLOWED[name] and sent.status != 403
            ):
                wrong.append((name, opened.status, sent.status))
            if role in ("auditor", "administrator") and AuditEvent.objects.count() != events:
                wrong.append((name, "a read-only role changed something"))
            if opened.status == 200 and hasattr(opened, "main"):
                wrong += [
                    (name, link)
                    for _, link in opened.links()
                    if (to := PAGE_AT.get(re.sub(r"\d+", "1", link.split("?")[0])))
                    and role not in ALLOWED[to]
                    and (to not in ("load", "upload") or desk.visit(link).status != 200)  # these go by their kind
                ]
            transaction.set_rollback(True)
    for model in admin.site._registry:
        may_write = model._meta.model_name in MAY_WRITE[role].split()
        for action, address in model_pages(model).items():
            may_view = desk.user.has_perm(f"{model._meta.app_label}.view_{model._meta.model_name}")
            status = desk.visit(address).status
            if action == "view" and status != (200 if may_view else 403):
                wrong.append((address, status))
            if action != "view" and not may_write and desk.client.post(address, {"post": "yes"}).status_code != 403:
                wrong.append((address, "took a POST"))
    assert wrong == []
    menu = html.fromstring(desk.open("index").content).xpath("//*[@id='nav-sidebar-apps']//li/a/@href")
    assert {desk.visit(link).status for link in menu} == {200}


PAGE_AT = {"/admin/" + re.sub(r"<int:\w+>", "1", route): name for name, (route, *_) in PAGES.items()}


def test_nothing_opens_without_signing_in(town, addresses):
    everything = [
        *addresses.values(),
        url("index"),
        *(address for model in admin.site._registry for address in model_pages(model).values()),
    ]
    assert {Client().get(address)["Location"].split("?")[0] for address in everything} == {url("login")}
    assert Client().get("/files/" + models.Attachment.objects.get().file.name).status_code == 404
    proof = town.desk("clerk").visit(addresses["exemption_proof"]).response
    assert (proof["Content-Type"], proof["Content-Disposition"][:10]) == ("application/octet-stream", "attachment")


def test_every_report_opens_in_every_form(town, addresses):
    auditor = town.desk("auditor")
    for name in REPORTS:
        for form, start in (("", b"\n"), ("as=csv", b"\xef"), ("as=xlsx", b"PK"), ("as=pdf", b"%PDF")):
            page = auditor.open("report", name, query=form)
            assert page.status == 200
            assert page.content.startswith(start)


def test_an_administrator_grants_roles_but_never_superuser(town):
    desk = town.desk("administrator")
    password = dict.fromkeys(("password1", "password2"), "a long and odd phrase")
    desk.open("auth_user_add").submit(username="new", groups=town.user("clerk").groups.get().pk, **password)
    user = User.objects.get(username="new")
    desk.post(
        url("auth_user_change", user.pk),
        {"username": "new", "is_active": "on", "is_superuser": "on", "user_permissions": 1},
    )
    user.refresh_from_db()
    assert (user.is_staff, user.is_superuser, user.user_permissions.count()) == (True, False, 0)
    assert "groups: Clerk → empty" in desk.open("office_auditevent_changelist")
