"""The admin pages for reading, drafting and adopting tariffs."""
