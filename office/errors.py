class Refusal(Exception):
    """Something that cannot be done, with a message for the person who asked. Never shown as a traceback."""
