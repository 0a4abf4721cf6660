"""Turning priced bills into posted ones: runs, posting, corrections, plans, and moving in and out."""
