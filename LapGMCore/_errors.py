"""The exceptions that LapGMCore raises on purpose."""


class LapGMError(ValueError):
    """Input or settings that cannot be used. The message names the cause and the remedy."""


class Cancelled(Exception):
    """The caller's ``cancel`` callback asked for the work to stop."""
