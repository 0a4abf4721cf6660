"""`meterbook doctor`. It changes no record and no permission, and works on an installation that nothing else opens."""
