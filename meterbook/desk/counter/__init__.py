"""Counter: taking payments in person."""
