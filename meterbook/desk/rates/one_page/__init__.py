"""A service's rates on one page, in a clerk's words."""
