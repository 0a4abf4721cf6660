"""Reports, and keeping the books."""
