from billing.models.bills import Bill, BilledService, BillLine, Cancellation, Letterhead, PaymentPlan, StaleBill
from billing.models.collections import Arrangement, Disconnection, Hold, Notice, Statement
from billing.models.controls import ListedChange, Signature, SignOff, WaitingChange, WaitingFile
from billing.models.factors import FactorDoubt
from billing.models.installments import BackBillingTerms
from billing.models.lateness import Bookmark, Handover, LateCheck
from billing.models.ledger import ClosedMonth, Entry, LedgerCode, Posting, Snapshot
from billing.models.money import Adjustment, CashBatch, Payment
from billing.models.parallel_runs import ParallelRun
from billing.models.payment_files import BankDeposit, PaymentFile
from billing.models.route_layouts import RouteLayout
from billing.models.runs import AcceptedUsage, BillRun, CatchUpChoice, RunItem, RunMessage, RunRemedy
from billing.models.shared import Basis, LineWording

__all__ = [
    "AcceptedUsage",
    "Adjustment",
    "Arrangement",
    "BackBillingTerms",
    "BankDeposit",
    "Basis",
    "Bill",
    "BillLine",
    "BillRun",
    "BilledService",
    "Bookmark",
    "Cancellation",
    "CashBatch",
    "CatchUpChoice",
    "ClosedMonth",
    "Disconnection",
    "Entry",
    "FactorDoubt",
    "Handover",
    "Hold",
    "LateCheck",
    "LedgerCode",
    "Letterhead",
    "LineWording",
    "ListedChange",
    "Notice",
    "ParallelRun",
    "Payment",
    "PaymentFile",
    "PaymentPlan",
    "Posting",
    "RouteLayout",
    "RunItem",
    "RunMessage",
    "RunRemedy",
    "SignOff",
    "Signature",
    "Snapshot",
    "StaleBill",
    "Statement",
    "WaitingChange",
    "WaitingFile",
]
