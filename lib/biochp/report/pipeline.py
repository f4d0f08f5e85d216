"""Run the numbered notebooks through papermill, one at a time."""

import json
import logging
import os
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
from biochp.files import atomic, bundled, write_json

PAPER = range(1, 9)
EXTENSIONS = range(11, 17)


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


def run_notebooks(numbers: Iterable[int], parameters: Mapping[str, Any], out: str | Path) -> None:
    """Execute the notebooks into ``out``/notebooks. Each gets those ``parameters`` that it declares."""
    out, wanted = Path(out).resolve(), {f"{number:02}" for number in numbers}
    for name in ("BIOCHP_DATA", "BIOCHP_CACHE"):  # the kernels start in another folder
        if os.environ.get(name):
            os.environ[name] = str(Path(os.environ[name]).resolve())
    for name in ("papermill", "asyncio"):  # they would repeat the progress bar, and trace a Ctrl-C
        logging.getLogger(name).setLevel(logging.CRITICAL)
    for source in sorted(bundled("notebooks").glob("*.ipynb")):
        if source.name[:2] not in wanted:
            continue
        print(f"{source.name} ...", file=sys.stderr, flush=True)
        began, target, failure = time.perf_counter(), out / "notebooks" / source.name, None
        declared = papermill.inspect_notebook(_literal(source))
        given = {name: value for name, value in {**parameters, "out": str(out)}.items() if name in declared}
        with atomic(target) as scratch, kernel_options() as kernel:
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
        print(f"{source.name} took {seconds} s", file=sys.stderr)
        timings = out / "timings.json"
        earlier = json.loads(timings.read_text(encoding="utf-8"))["wall_seconds"] if timings.is_file() else {}
        write_json(timings, {"format": 1, "wall_seconds": earlier | {source.stem: seconds}})
