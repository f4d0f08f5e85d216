"""Years in a row, each of which opens with the stock that the one before it left."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from biochp.errors import InputError
from biochp.simulation.notes import study_notes
from biochp.solvers import choose_solver
from biochp.study.batch import study_with
from biochp.study.runs import Run
from biochp.study.workers import Workers, say


def run_chains(
    chains: Sequence[Sequence[Run]],
    folder: str | Path,
    *,
    solver: str = "auto",
    workers: int = 0,
    scheduler: str = "",
    progress: bool = True,
) -> pd.DataFrame:
    """The rows of ``Study.years``, chain by chain. The settings are those of ``run_study``.

    They gain ``opening_stock_mwh``, and ``opening_stock_eur``, which the year before was credited for it.
    Each year plans its contracts anew. Only the stock is carried over: the unit and the heat store open as
    the case says.
    """
    if len({len(chain) for chain in chains}) != 1 or not chains[0]:
        raise InputError("expected one or more chains, all with the same number of years")
    stocks, steps = [chain[0].case.plant.store.initial_mwh for chain in chains], []
    credits = [0.0] * len(chains)
    with Workers(workers, scheduler) as pool:
        for runs in tqdm(list(zip(*chains, strict=True)), "years in a row", disable=not progress, ncols=90):
            opened = [_opening_with(run, stock) for run, stock in zip(runs, stocks, strict=True)]
            years = study_with(pool, opened, folder, choose_solver(solver), progress=False).years
            steps.append(years.assign(opening_stock_mwh=stocks, opening_stock_eur=credits))
            credits = (years["total_cost_eur"] - years["credited_cost_eur"]).tolist()
            stocks = years["closing_stock_mwh"].clip(lower=0).tolist()
    table = pd.concat(steps).sort_index(kind="stable", ignore_index=True)
    for note in study_notes(table):
        say(note)
    return table


def _opening_with(run: Run, stock_mwh: float) -> Run:
    if stock_mwh > run.case.plant.store.max_mwh:
        raise InputError(
            f'{run}: the year before left the store overfull. Run the chain with overflow="refuse"'
        )
    return replace(run, case=run.case.with_stores(lambda _: {"initial_mwh": stock_mwh}))
