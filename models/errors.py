"""The one family of errors that Drawbar raises for anything that a user can correct."""


class DrawbarError(Exception):
    """A fault in the input or the request. The message says where it is and how to correct it."""


class InfeasibleError(DrawbarError):
    """What was asked cannot be done: a deadline, a stall, a descent, a demand.

    `min_time_s` is the least possible running time and `position_m` the place, where either is known.
    """

    def __init__(self, message: str, min_time_s: float | None = None, position_m: float | None = None) -> None:
        super().__init__(message)
        self.min_time_s = min_time_s
        self.position_m = position_m


def describe_error(error: BaseException) -> str:
    """One line for an unexpected error."""
    return f"{type(error).__name__}: {next(iter(str(error).splitlines()), '')}"
