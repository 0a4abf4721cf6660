"""The parts of aged_city.py. Import them only once Django is set up."""
