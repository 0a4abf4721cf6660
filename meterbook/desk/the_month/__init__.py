"""The month: reads, factors, bill runs, bills, and what is past due."""
