class CheckError(Exception):
    """The check could not be made. The message says what to do."""
