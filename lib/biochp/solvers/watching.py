"""Follow a MILP's search while it runs, and stop it by a rule of one's own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from gurobipy import GRB

from biochp.series import Floats


class Report(NamedTuple):
    objective: float
    """Of the best plan so far, and infinite before the first."""
    bound: float
    nodes: int
    values: Floats | None = None
    """Those of all columns, if the report is of a new plan."""


Watch = Callable[[Report], bool]
"""Stops the search by returning True to a report without values. It may be called from another thread."""


def watch_highs(engine: Any, watch: Watch) -> None:
    def improved(event: Any) -> None:
        now = event.data_out
        values = np.array(now.mip_solution)
        watch(Report(now.objective_function_value, now.mip_dual_bound, now.mip_node_count, values))

    def searching(event: Any) -> None:
        now = event.data_out
        if watch(Report(now.mip_primal_bound, now.mip_dual_bound, now.mip_node_count)):
            event.interrupt()

    engine.cbMipImprovingSolution.subscribe(improved)
    engine.cbMipInterrupt.subscribe(searching)


@dataclass
class GurobiWatch:
    """A callback for ``optimize``."""

    watch: Watch
    stopped: bool = False
    failure: BaseException | None = None
    """Such as Ctrl-C, which gurobipy would swallow inside a callback."""

    def __call__(self, model: Any, where: int) -> None:
        codes = GRB.Callback

        def report(*asked: int) -> Report:
            objective, bound, nodes = map(model.cbGet, asked)
            return Report(objective if objective < GRB.INFINITY else np.inf, bound, int(nodes))

        try:
            if where == codes.MIPSOL:
                values = np.array(model.cbGetSolution(model.getVars()))
                now = report(codes.MIPSOL_OBJ, codes.MIPSOL_OBJBND, codes.MIPSOL_NODCNT)
                self.watch(now._replace(values=values))
            elif where == codes.MIP:
                self.stopped |= self.watch(report(codes.MIP_OBJBST, codes.MIP_OBJBND, codes.MIP_NODCNT))
        except BaseException as failure:
            self.failure = failure
        if self.stopped or self.failure is not None:
            model.terminate()
