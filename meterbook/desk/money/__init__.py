"""Money: payments, cash batches, adjustments, and bills to correct."""
