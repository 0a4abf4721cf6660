"""Where to mend what a remark on a run is about."""

from datetime import date

from billing.rating.remarks import NOTE, Remark
from office.pages import Link


def _accepting(text: str, remark: Remark, what: str) -> Link:
    """A run that was drafted before there were figures names none."""
    query = dict(zip(("end", "usage", "figures"), what.split(":"), strict=False))
    return Link(text, "accept_usage", (remark.service_id,), {name: value for name, value in query.items() if value})


def fixes(remark: Remark, month: date) -> list[Link]:
    service, this_month = (remark.service_id,), {"month": f"{month:%Y-%m}"}
    meter, _, day = remark.subject.partition(":")
    match remark.kind:
        case "no_read":
            return [Link("Enter or estimate the read", "read_new", (meter,))]
        case "backwards":
            correct = Link("Correct the read", "read_new", (meter,), {"date": day})
            return [correct, Link("It rolled over", "rollover", (meter,), {"date": day})]
        case "read_on":
            return [Link("Enter the read", "read_new", (meter,), {"date": day})]
        case "very_high":
            return [Link("Check the reads", "service", service), _accepting("Accept the use", remark, remark.subject)]
        case "dead":
            give_back = _accepting("Give the estimates back", remark, remark.subject.removeprefix(f"{meter}:"))
            return [Link("Change the meter", "meter_change", (meter,)), give_back]
        case "catch_up" | "after_none":
            return [Link("Say when it was used", "catch_up", service, {"end": remark.subject})]
        case "bill_date":
            return [
                Link("Draft with a later date", "run_new", query=this_month),
                Link("Check the reads", "service", service),
            ]
        case "taken_back":
            return [Link("Draft again", "run_new", query=this_month)]
        case "no_cycle":
            return [Link("Draft every cycle", "run_new", query=this_month)]
        case "factor":
            return [Link("Set the factor", "factors", query=this_month)]
        case "period":
            return [Link("Record it", "fact_new", service)]
        case "schedule" | "price" | "assignment" | "service" | "meter" | "premises" | "account":
            return [Link("Ask for a schedule", "request_new", service)]
        case "version" | "formula":
            return [Link("See the tariffs", "tariffs")]
        case "days":
            return [Link("Import daily volumes", "import_daily")]
        case "stale":
            return [Link("Rebill it", "rebill", (remark.subject,))]
        case "address":
            return [Link("Mend the address", "account", (remark.subject,))]
        case "unbilled":
            return [Link("Run that month", "run_new", query={"month": remark.subject[:7]})]
    if remark.service_id and remark.kind != NOTE:
        return [Link("See the service", "service", service)]
    return []
