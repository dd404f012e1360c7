"""Faults in what the user gave us."""


class InputError(Exception):
    """Bad usage or input: exit status 2. The text names the file, the line and the cause."""

    inputs: tuple[str, ...] = ()
    """The files that were read or looked for, where that is known. A change may mend the fault."""
