"""Special services: demand reads and events, daily volumes, and interruptions."""
