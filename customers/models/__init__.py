from customers.models.accounts import Account, Customer, Cycle, Note, Premises, TaxExemption
from customers.models.requests import Appeal, Attachment, DecisionLetter, Request, RequestBatch, Signature
from customers.models.services import Agreement, Assignment, Deduction, Meter, Read, RecordChange, Rollover, Service
from customers.models.volumes import DailyVolume, Interruption, PeriodFact, PriorUsage, ShortSupplyDay

__all__ = [
    "Account",
    "Agreement",
    "Appeal",
    "Assignment",
    "Attachment",
    "Customer",
    "Cycle",
    "DailyVolume",
    "DecisionLetter",
    "Deduction",
    "Interruption",
    "Meter",
    "Note",
    "PeriodFact",
    "Premises",
    "PriorUsage",
    "Read",
    "RecordChange",
    "Request",
    "RequestBatch",
    "Rollover",
    "Service",
    "ShortSupplyDay",
    "Signature",
    "TaxExemption",
]
