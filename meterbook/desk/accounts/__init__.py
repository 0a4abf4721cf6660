"""Accounts: finding one, its page, its services, and moving in and out."""
