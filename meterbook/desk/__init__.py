"""The staff's pages, in folders named as the menu is."""
