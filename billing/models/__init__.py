from billing.models.bills import Bill, BilledService, BillLine, Cancellation, Letterhead, PaymentPlan, StaleBill
from billing.models.collections import Arrangement, Disconnection, Hold, Notice
from billing.models.ledger import ClosedMonth, Entry, LateCheck, LedgerCode, Posting, Snapshot
from billing.models.money import Adjustment, CashBatch, Payment
from billing.models.runs import AcceptedUsage, BillRun, RunItem, RunMessage

__all__ = [
    "AcceptedUsage",
    "Adjustment",
    "Arrangement",
    "Bill",
    "BillLine",
    "BillRun",
    "BilledService",
    "Cancellation",
    "CashBatch",
    "ClosedMonth",
    "Disconnection",
    "Entry",
    "Hold",
    "LateCheck",
    "LedgerCode",
    "Letterhead",
    "Notice",
    "Payment",
    "PaymentPlan",
    "Posting",
    "RunItem",
    "RunMessage",
    "Snapshot",
    "StaleBill",
]
