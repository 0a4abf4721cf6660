"""Settings, URLs, the command, the dashboard and the demo."""
