"""Reports, as tables that a page or a spreadsheet can show."""
