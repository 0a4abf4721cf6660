"""Importing accounts, reads and the other facts that bills are made from."""
