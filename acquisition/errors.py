"""The errors that a user sees. Each message gives the place, the cause and the remedy."""


class BenchError(Exception):
    """A failure that the user can act on. The command line exits with 1."""


class InputError(BenchError, ValueError):
    """A bad file, path or option. The command line exits with 2."""
