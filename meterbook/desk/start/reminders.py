"""What would keep a new town's accounts from being billed."""

from collections.abc import Mapping
from datetime import date

from customers.old_list import left_out
from customers.old_list.rates import late_rates
from office.pages import Link, Notice
from office.wording import counted
from tariffs.store import Catalog

MOST_NAMED = 10


def left_out_notice() -> Notice | None:
    if not (missing := left_out.still_missing()):
        return None
    named = ", ".join(missing[:MOST_NAMED]) + (" and more" if len(missing) > MOST_NAMED else "")
    text = f"The customer list was loaded without {counted(len(missing), 'account')}, which will get no bill: {named}."
    return Notice(text, "warn", Link("Mend the rows and load them.", "import_customers"))


def late_rates_notices(starts: Mapping[str, date]) -> list[Notice]:
    return [
        Notice(text, "warn", Link("Change their date.", "service_rates", (service,)))
        for service, text in late_rates(Catalog(), starts).items()
    ]
