"""The error for input that a user can mend."""


class InputError(ValueError):
    """Bad files or settings. The message names the place, the cause and the mend, one fault a line."""
