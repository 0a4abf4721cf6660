"""Approvals: requests, signatures and appeals."""
