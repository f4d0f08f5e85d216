"""Run the numbered notebooks through papermill, one at a time, since parallel kernels clash on ports."""

import os
import sys
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import papermill

from biochp.errors import BiochpError
from biochp.files import atomic, bundled

PAPER = range(1, 9)
EXTENSIONS = range(11, 17)


def run_notebooks(numbers: Iterable[int], parameters: Mapping[str, Any], out: str | Path) -> None:
    """Execute the notebooks into ``out``/notebooks. Each gets those ``parameters`` that it declares."""
    out, wanted = Path(out).resolve(), {f"{number:02}" for number in numbers}
    for name in ("BIOCHP_DATA", "BIOCHP_CACHE"):  # the kernels start in another folder
        if os.environ.get(name):
            os.environ[name] = str(Path(os.environ[name]).resolve())
    for source in sorted(bundled("notebooks").glob("*.ipynb")):
        if source.name[:2] not in wanted:
            continue
        print(f"{source.name} ...", file=sys.stderr, flush=True)
        began, target, failure = time.perf_counter(), out / "notebooks" / source.name, None
        declared = papermill.inspect_notebook(source)
        given = {name: value for name, value in {**parameters, "out": str(out)}.items() if name in declared}
        with atomic(target) as scratch:
            try:
                notebook = papermill.execute_notebook(
                    source,
                    scratch,
                    given,
                    cwd=out,
                    progress_bar=False,
                    log_output=True,
                    stderr_file=sys.stderr,
                    request_save_on_cell_execute=False,
                )
            except papermill.PapermillExecutionError as error:
                failure = error
            else:
                if any(cell.metadata.papermill.status != "completed" for cell in notebook.cells):
                    raise KeyboardInterrupt  # papermill swallows it
        if failure:
            raise BiochpError(f"{target} stopped at {failure.ename}: {failure.evalue}")
        print(f"{source.name} took {time.perf_counter() - began:.0f} s", file=sys.stderr)
