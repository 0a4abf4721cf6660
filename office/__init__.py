"""The utility itself: profile, calendar, roles, audit trail, spreadsheets and the parts of every page."""
