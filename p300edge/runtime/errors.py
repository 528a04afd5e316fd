"""The one exception for faults that the user can mend."""


class P300EdgeError(ValueError):
    """Bad input. The message is one line that names the cause and the fix."""
