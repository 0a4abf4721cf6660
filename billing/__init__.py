"""Rating, bill runs, invoices, printing and the ledger."""
