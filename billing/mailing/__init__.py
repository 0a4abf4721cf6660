"""Getting bills to their customers: envelopes, mailing order, a run as one file, and its manifest."""
