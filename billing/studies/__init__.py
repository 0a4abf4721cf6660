"""What a change would do: past use priced under another schedule or version."""
