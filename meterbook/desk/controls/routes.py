"""Every route of the admin, by what checks it. One that is not named here is measured, and fails a test."""

from django.urls import ResolverMatch


def _named(*lines: str) -> set[str]:
    return {name for line in lines for name in line.split()}


# Through `billing.controls.gate`: priced first, and then either held for a signature or done and listed.
MEASURED = _named(
    "move_in service_new move_out move_out_undo plan_new plan_end agreement agreement_new",
    "meter_new meter_change meter_swap deduction_new deduction_end",
    "read_new route_key run_estimate read_void rollover accept_usage catch_up run_item",
    "fact_new fact_for_all fact_void fact_waive penalty factor_new factor_confirm",
    "rebill bill_cancel stale_bills",
    "pay payment deposit_apply disconnect reconnect",
    "request request_new request_edit request_batch appeal",  # priced for the report; held only if one person decides
    "payment_file_void person_roles person_locked",
    "service_rates",
    "load",
    "upload version_adopt index_decline choose_utility",
    "start_town customer_list",
)
MEASURED_MODELS = _named(
    "customers_account customers_customer customers_premises customers_meter customers_cycle",
    "customers_taxexemption customers_dailyvolume customers_shortsupplyday customers_interruption",
    "billing_hold billing_arrangement tariffs_tax tariffs_indexvalue tariffs_purchase",
    "office_utility office_holiday office_customerclass office_delegation auth_user",
)
# These have an approval of their own, or are the approval.
SIGNED = _named(
    "change exceptions adjustment_new adjustment run_remedy_new run_remedy worksheet_new worksheet",
    "request_withdraw review appeal_new",
)
# These go ahead, and are on the exceptions report or checked against the bank.
LISTED = _named(
    "cash_batch payment_file auth_user_password_change sign_in_help ledger_codes close_month", "waiting_payments"
)
# These write, but lower nothing: drafts, first reads, ordinary billing, and paper.
HARMLESS = _named(
    "account bill_design run_message run_message_new run_print notices_new statements factor_notice letter_sent",
    "first_bills run_new run run_post rereads backups",
    "parallel_run parallel_result route_layout route_layout_new",
    "tariff_new tariff_import version_copy version_edit version_discard index_draft study_new",
    "login logout password_change",
    "mfa_authenticate second_factor_set_up second_factor_off recovery_codes recovery_codes_new",
    "single_sign_on single_sign_on_return provider_connect provider_disconnect",
)
# These import a file and take it all back. It goes in by `upload`.
PREVIEWS = _named(
    "import_reads import_payments import_factors import_accounts import_balances import_addresses import_cycles",
    "import_customers import_taxes import_cpi import_events import_daily import_history upload_map upload_ask",
)
HARMLESS_MODELS = _named("office_layout")
ONLY_READS = _named(
    "loads",
    "index find counter inbox imports reports report account_timeline account_ledger service change_file security",
    "start start_next",
    "search password_change_done autocomplete jsi18n view_on_site app_list",
    "bill bill_pdf receipt run_list run_message_insert routes route_sheet route_export read_check",
    "factors worksheet_notice factor_notice_letter collections notices_pdf cutoffs statements_pdf",
    "request_letter appeal_letter attachment exemption_proof job job_file job_manifest",
    "service_rates_sample service_rates_new",
    "tariffs tariff_export version schedule rate_sheet redline calculator published_prices indexing study",
)

_NOT_MEASURED = SIGNED | LISTED | HARMLESS | PREVIEWS | ONLY_READS


def is_measured(route: ResolverMatch) -> bool:
    name = route.url_name or ""
    if route.namespace != "admin" or name in _NOT_MEASURED:
        return False
    model, _, action = name.rpartition("_")
    return action != "changelist" and model not in HARMLESS_MODELS  # no list has an action that writes
