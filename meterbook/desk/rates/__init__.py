"""Rates: tariffs, the review of schedules, the yearly index, and taxes."""
