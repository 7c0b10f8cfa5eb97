"""The failures that users can cause and mend. Anything else is a defect."""


class SamplewrightError(Exception):
    """A failure with a message that is meant for the user.

    Prefect stores ``str(error)`` in its own database, so that text never quotes a data
    file. Rows and values go in ``details``, which only the terminal and the warehouse get.
    """

    def __init__(self, message: str, *, details: str = "", hint: str = "") -> None:
        super().__init__(message)
        self.details = details
        self.hint = hint

    def explain(self) -> str:
        """The whole message: what is wrong, where, and what to do."""
        return "\n".join(part for part in (str(self), self.details, self.hint) if part)


class InputError(SamplewrightError, ValueError):
    """Bad input or a refused action. Trying again does not help."""


class WarehouseBusyError(SamplewrightError):
    """Another process held the warehouse for too long. Trying again may help."""
