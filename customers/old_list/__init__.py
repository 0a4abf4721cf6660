"""A customer list as an old billing system exports it: guessing what it means, asking the rest, and loading it."""
