"""What a file leaves open, gathered so that one message names every setting that it needs."""

from collections.abc import Callable
from typing import Any, TypeVar

from biochp.errors import InputError
from biochp.settings.reading import Settings

_Result = TypeVar("_Result")


class OpenQuestion(InputError):
    """A fault that a setting resolves. ``trial`` is one answer, good only for finding further questions."""

    def __init__(self, message: str, **trial: Any) -> None:
        super().__init__(message)
        self.trial = trial


def asking_once(read: Callable[[Settings], _Result], settings: Settings) -> _Result:
    """The result of ``read``, or one error with all its open questions."""
    questions: list[OpenQuestion] = []
    tried: dict[str, Any] = {}
    while True:
        try:
            result = read(settings.model_copy(update=tried))
        except OpenQuestion as question:
            if question.trial.keys() <= tried.keys():
                break
            questions.append(question)
            tried |= question.trial
        except InputError:
            if not questions:
                raise
            break  # a trial answer may be the cause
        else:
            if not questions:
                return result
            break
    if len(questions) == 1:
        raise InputError(str(questions[0]))
    trials = ", ".join(f"{name} = {value!r}" for name, value in list(tried.items())[:-1])
    lines = [f"{len(questions)} settings are needed: {', '.join(tried)}.", *map(str, questions)]
    raise InputError("\n  ".join([*lines, f"The later points were found by trying {trials}."]))
