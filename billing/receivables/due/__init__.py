"""The rule for what is due and what is late. It is pure: nothing here reads the database or the clock.

`reckoning.reckon` is the way in. docs/money.md states the rule, with a worked table. Amounts are in cents.
"""
