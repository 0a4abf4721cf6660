"""The roles that `init` makes, and what each may do. None is a superuser."""

from django.contrib.auth.models import Group, Permission

from office import roles


def _named(**by_app: str) -> set[str]:
    return {f"{app}.{name}" for app, names in by_app.items() for name in names.split()}


def _all(*models: str) -> str:
    return " ".join(f"{action}_{model}" for model in models for action in ("view", "add", "change", "delete"))


LOOK_UP = _named(customers="view_account view_service", billing="view_bill view_payment")
READ = LOOK_UP | _named(
    customers="view_customer view_premises view_meter view_read view_cycle view_taxexemption view_periodfact "
    "view_dailyvolume view_shortsupplyday view_interruption view_request view_appeal",
    billing="view_billrun view_cashbatch view_adjustment view_hold view_arrangement view_notice view_reports "
    "view_paymentfile view_waitingchange view_parallelrun",
    tariffs="view_tariff view_factor view_worksheet view_tax view_purchase view_indexvalue",
    office="view_holiday view_job view_delegation",
)
AUDIT = READ | _named(
    auth="view_user", billing="view_entry", office="view_auditevent view_utility view_customerclass view_layout"
)
CASHIER = LOOK_UP | _named(billing="add_payment view_cashbatch view_paymentfile", customers="add_note")
CLERK = (
    READ
    | CASHIER
    | _named(
        customers="add_account change_account change_customer change_premises add_service change_service add_meter "
        "change_meter add_read change_read add_taxexemption change_taxexemption add_periodfact add_request add_appeal "
        + _all("dailyvolume", "shortsupplyday", "interruption"),
        billing="add_billrun post_billrun rebill reverse_payment add_adjustment add_hold change_hold add_arrangement "
        "change_arrangement add_notice add_disconnection change_runmessage add_parallelrun change_routelayout",
        tariffs="add_worksheet add_purchase change_purchase",
        office="view_layout change_layout delete_layout",
    )
)
OFFICER = AUDIT | _named(
    customers="decide_request add_request add_appeal add_note",
    billing="approve_adjustment add_hold change_hold",
    office="add_delegation change_delegation",
)
RATES = _named(
    customers="change_agreement",
    billing="rebill cancel_bill add_adjustment",
    tariffs="draft_tariff add_factor add_worksheet approve_worksheet " + _all("purchase", "indexvalue"),
)
SETUP = _named(
    customers="load_accounts " + _all("cycle"),
    billing="add_parallelrun",
    tariffs="adopt_tariff " + _all("tax"),
    office="change_utility " + _all("holiday", "customerclass"),
)

ROLES = {
    "clerk": CLERK,
    "cashier": CASHIER,
    "billing_manager": CLERK | OFFICER | RATES | SETUP,
    "utilities_director": OFFICER | RATES | _named(customers=_all("interruption", "shortsupplyday")),
    "finance_director": OFFICER | RATES | SETUP | _named(billing="keep_books"),
    "assistant_city_manager": OFFICER,
    "city_manager": OFFICER,
    "city_secretary": LOOK_UP | _named(customers="view_request", tariffs="view_tariff adopt_tariff"),
    "auditor": AUDIT,
    "administrator": _named(auth="view_user add_user change_user", office="view_auditevent"),
}


def make_roles() -> None:
    known = {
        f"{one.content_type.app_label}.{one.codename}": one for one in Permission.objects.select_related("content_type")
    }
    for code, names in ROLES.items():
        Group.objects.get_or_create(name=roles.title(code))[0].permissions.set(known[name] for name in names)
