"""Who may change whose login, and what a second officer must confirm."""
