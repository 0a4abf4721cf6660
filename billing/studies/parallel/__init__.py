"""A parallel run: what the old system billed for a month, beside what would be billed here. Nothing is posted."""
