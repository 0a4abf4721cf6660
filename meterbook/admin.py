"""Django imports this at start-up. Importing each file of the desk registers its pages and its lists."""

from importlib import import_module
from pkgutil import walk_packages

from meterbook import desk

for found in walk_packages(desk.__path__, f"{desk.__name__}."):
    import_module(found.name)
