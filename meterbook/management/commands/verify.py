from typing import Any

from billing import verifying
from billing.models import Bill
from meterbook.management import base
from office.database import steady_view
from office.errors import Refusal

MOST_LISTED = 100


class Command(base.Command):
    help = "Price every posted bill again from what it stored, and balance the ledger."

    def handle(self, **_: Any) -> None:
        with steady_view(), self.progress("Pricing bills again", count := Bill.objects.count()) as advance:
            faults = list(verifying.faults(advance))
        if faults:
            raise Refusal("\n".join([*faults[:MOST_LISTED], f"Faults found: {len(faults):,}."]))
        self.say(f"All {count:,} posted bills price the same again, and the ledger balances.")
