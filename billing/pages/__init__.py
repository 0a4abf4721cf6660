"""The admin's pages for the daily work. Each reads the clock, calls one use case and shows the result."""
