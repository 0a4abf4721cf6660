"""Reading and writing tables, in the forms that clerks and their spreadsheets produce."""
