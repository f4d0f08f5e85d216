"""Show how a search is going, at fixed intervals and also in the middle of a solve."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from biochp.errors import InputError


@contextmanager
def showing(line: Callable[[], str], every_s: float) -> Iterator[None]:
    """A line on standard error each time, or in a notebook one line that changes and vanishes at the end."""
    if not every_s > 0:
        raise InputError(f"progress_s must be above 0, not {every_s:g}")
    done = threading.Event()

    def show() -> None:
        place = None
        while not done.wait(min(every_s, threading.TIMEOUT_MAX)):
            if place := place or _place_in_notebook():
                place.update({"text/plain": line()}, raw=True)
            else:
                tqdm.write(line(), file=sys.stderr)
        if place:
            place.update({}, raw=True)

    thread = threading.Thread(target=show, name="progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _place_in_notebook() -> Any:
    """An empty output of the running cell, if there is one. Its updates are no part of the cell's result."""
    if "ipykernel" not in sys.modules:
        return None
    from IPython.core.getipython import get_ipython
    from IPython.display import display

    return display({}, raw=True, display_id=True) if hasattr(get_ipython(), "kernel") else None
