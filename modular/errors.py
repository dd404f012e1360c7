"""Faults in what the user gave us."""


class InputError(Exception):
    """Bad usage or input: exit status 2. The text names the file, the line and the cause."""
