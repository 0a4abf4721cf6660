"""The one rating service: from the records in the database to a priced bill, or the reasons why there is none."""
