"""Accounts, premises, services, meters, reads and rate assignment."""
