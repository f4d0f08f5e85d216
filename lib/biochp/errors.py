"""The errors that biochp raises on purpose. Their messages are written for the user."""

from biochp import sources  # noqa: F401  (all modules import this one, so no edit can come before that look)


class BiochpError(Exception):
    """Any failure that needs no traceback to be understood."""

    def _render_traceback_(self) -> list[str]:
        """What Jupyter shows."""
        return [f"{type(self).__name__}: {self}", *getattr(self, "__notes__", ())]


class InputError(BiochpError, ValueError):
    """A file or an argument is wrong. The message names the file, the place and the cause."""


class SolveError(BiochpError):
    """No plan exists, or the solver stopped without one."""


class AuditError(BiochpError):
    """A simulated year breaks a limit of the plant or of its contracts."""


class Doubt(UserWarning):
    """An input was read, but may not say what was meant."""


class PlanNote(UserWarning):
    """A plan may be poor, or a cost that steered it is in no books."""
