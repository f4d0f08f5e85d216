"""Run the numbered notebooks through papermill."""

import json
import logging
import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from traitlets import default
from traitlets.config import Config

from biochp.errors import BiochpError
from biochp.files import bundled
from biochp.report.article import write_report
from biochp.report.keeping import keeping, save_text

STUDIES = {
    "paper": range(1, 9),
    "extensions": range(11, 17),
    "weather-years": range(19, 20),
    "real-years": range(20, 21),
    "departures": range(21, 22),
    "in-a-row": range(22, 23),
    "day-ahead": range(23, 24),
}
"""The notebooks of each."""
_ARTICLE = 24
_SIDE_BY_SIDE = [([3, 1], [4, 2]), ([8], [6, 7])]
"""Series of notebooks that may run at the same time. Notebook 05 runs alone, since it times the solves."""


class _ThisPython(AsyncKernelManager):
    """Starts the running Python, whatever kernel the user has registered as ``python3``."""

    @default("kernel_spec_manager")
    def _no_registered_kernels(self) -> KernelSpecManager:
        return KernelSpecManager(kernel_dirs=[])


@contextmanager
def kernel_options() -> Iterator[dict[str, Any]]:
    """For nbclient or papermill: a kernel of this Python, reached through sockets in a private folder.

    A socket's path has room for about 100 bytes. Without a folder that short, they are loopback ports.
    """
    options = {"kernel_name": "python3", "kernel_manager_class": _ThisPython}
    short = (f for f in (gettempdir(), "/tmp") if len(os.fsencode(f)) <= 70 and os.access(f, os.W_OK))
    if os.name != "posix" or (parent := next(short, None)) is None:
        yield options
        return
    with TemporaryDirectory(dir=parent) as folder:
        yield options | {"config": Config(KernelManager={"transport": "ipc", "ip": f"{folder}/k"})}


def _literal(path: Path) -> str:
    """Papermill fills in braces in a path as if it were a format string."""
    return str(path).replace("{", "{{").replace("}", "}}")


def run_notebooks(
    numbers: Iterable[int], parameters: Mapping[str, Any], out: str | Path, two_at_once: bool = False
) -> None:
    """Execute the notebooks into ``out``/notebooks. Each gets those ``parameters`` that it declares."""
    out, wanted = Path(out).resolve(), {f"{number:02}" for number in numbers}
    for name in ("BIOCHP_DATA", "BIOCHP_CACHE"):  # the kernels start in another folder
        if os.environ.get(name):
            os.environ[name] = str(Path(os.environ[name]).resolve())
    sources = {
        int(p.name[:2]): p for p in sorted(bundled("notebooks").glob("*.ipynb")) if p.name[:2] in wanted
    }
    pairs = _SIDE_BY_SIDE if two_at_once else []
    while sources:
        lanes = next((pair for pair in pairs if min(sources) in pair[0] + pair[1]), ([min(sources)], []))
        own, other = ([sources.pop(number) for number in lane if number in sources] for lane in lanes)
        with _beside(other, parameters, out):
            for source in own:
                _record(out, source, _execute(source, parameters, out))


def write_article(out: str | Path) -> None:
    """Write ``out``/report.html from the tables and figures that the notebooks have saved there."""
    with TemporaryDirectory() as scratch:
        run_notebooks([_ARTICLE], {"source": str(Path(out).resolve())}, scratch)
        write_report(next(Path(scratch).glob("notebooks/*.ipynb")), Path(out) / "report.html")


def _execute(source: Path, parameters: Mapping[str, Any], out: Path) -> int:
    """Run one notebook, and return the seconds that it took."""
    for name in ("papermill", "asyncio"):  # they would repeat the progress bar, and trace a Ctrl-C
        logging.getLogger(name).setLevel(logging.CRITICAL)
    sys.stderr.write(f"{source.name} ...\n")
    began, target, failure = time.perf_counter(), out / "notebooks" / source.name, None
    declared = papermill.inspect_notebook(_literal(source))
    given = {name: value for name, value in {**parameters, "out": str(out)}.items() if name in declared}
    with keeping(target) as scratch, kernel_options() as kernel:
        try:
            notebook = papermill.execute_notebook(
                _literal(source),
                _literal(scratch),
                given,
                cwd=out,
                extra_arguments=["--IPKernelApp.log_level=CRITICAL"],  # it logs its shutdown as an error
                progress_bar=False,
                log_output=True,
                stderr_file=sys.stderr,
                request_save_on_cell_execute=False,
                **kernel,
            )
        except papermill.PapermillExecutionError as error:
            failure = error
        else:
            if any(cell.metadata.papermill.status != "completed" for cell in notebook.cells):
                raise KeyboardInterrupt  # papermill swallows it
    if failure:
        raise BiochpError(f"{target} stopped at {failure.ename}: {failure.evalue}")
    seconds = round(time.perf_counter() - began)
    sys.stderr.write(f"{source.name} took {seconds} s\n")
    return seconds


def read_timings(out: Path) -> dict[str, int]:
    """The seconds that each notebook last took. A file that is not ours says nothing."""
    try:
        timings = json.loads((out / "timings.json").read_text(encoding="utf-8"))
        return {name: int(seconds) for name, seconds in timings["wall_seconds"].items()}
    except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError, OverflowError):
        return {}


def _record(out: Path, source: Path, seconds: int) -> None:
    timings = dict(sorted((read_timings(out) | {source.stem: seconds}).items()))
    save_text(out / "timings.json", json.dumps({"format": 1, "wall_seconds": timings}, indent=2) + "\n")


@contextmanager
def _beside(sources: list[Path], parameters: Mapping[str, Any], out: Path) -> Iterator[None]:
    """Run notebooks while the block does. They need a process, since papermill changes the working folder."""
    if not sources:
        yield
        return
    context = multiprocessing.get_context("spawn")
    answers, sender = context.Pipe(duplex=False)
    process = context.Process(target=_execute_all, args=(sources, dict(parameters), out, sender))
    process.start()
    sender.close()
    try:
        yield
        for source in sources:
            try:
                answer = answers.recv()
            except EOFError:
                raise BiochpError(f"the process that ran {source.name} ended without a result") from None
            if isinstance(answer, BaseException):
                raise answer
            _record(out, source, answer)
    except BaseException:
        process.terminate()
        raise
    finally:
        process.join()
        answers.close()


def _execute_all(sources: list[Path], parameters: Mapping[str, Any], out: Path, sender: Any) -> None:
    try:
        for source in sources:
            signal.signal(signal.SIGTERM, signal.default_int_handler)  # nbclient resets it
            sender.send(_execute(source, parameters, out))
    except BaseException as error:
        known = isinstance(error, BiochpError | OSError | KeyboardInterrupt)
        sender.send(error if known else BiochpError(f"{source.name}: {type(error).__name__}: {error}"))
