"""Office: imports, background work, meters, settings, people, and the audit trail."""
