"""What can go wrong with the simulator's hardware."""


class DisplayError(Exception):
    """The road cannot be shown. The message gives the cause and the remedy."""
