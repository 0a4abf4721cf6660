"""The ledger, payments and adjustments; what is due and what is late; collections."""
