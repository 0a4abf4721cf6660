"""The guided start: from an empty installation to the first bills."""
