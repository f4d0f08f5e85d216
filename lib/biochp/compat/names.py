"""Where the modules and names of earlier releases went."""

_INTO_PACKAGES = {
    "contracts": "diagnosis",
    "data": "download raw samples synthetic userdata",
    "models": "physics",
    "operation": "commitment schedule",
    "plan": "timetable window",
    "report": "figures intervals paper pipeline publish style tables verdicts",
    "scenarios": "forecast reduction extensions.scores extensions.spread",
    "simulation": "audit year",
    "solvers": "highs",
    "study": "cache cluster parameters runs extensions.bound extensions.comparison extensions.horizon "
    "extensions.options extensions.settings simulation.horizon simulation.mishaps simulation.printed",
}
_RENAMED = {
    "casefile": "case.file",
    "chapters": "compat.chapters",
    "extensions.deliveries": "study.mishaps",
    "policy.outlook": "policy.stock_paths",
    "report.chapters": "compat.chapters",
    "simulation.merging": "operation.merging",
    "solver": "solvers",
    "solvers.implied": "solvers.matrix",
    "study.fingerprint": "study.keys",
}
SPLIT = {
    f"biochp.{old}": places.split()
    for old, places in {
        "contract_model": "models.contract_selection contracts.limits compat.calls",
        "highs": "solvers.highs solvers.standin solvers.expressions",
        "operation_model": "compat.calls:build_operation_model models.weekly_operation compat.calls",
        "models.delivery_rules": "models.beyond",
        "models.own_plant": "models.beyond compat.calls",
        "models.replanning": "planner._replanning_model planner._replanning_model:Rest=RestOfYear",
        "models.stock_value": "models.beyond",
        "operation.milp": "models.solved",
        "operation.proof": "operation.routes",
        "operation.result": "plan.result",
        "plan.worth": "plan.stock_value:Worth=ClosingStockValue",
    }.items()
}
"""Modules that are gone, and the modules in which to look for their names."""
MOVED = {
    f"biochp.{old}": f"biochp.{package}.{old.rpartition('.')[2]}"
    for package, modules in _INTO_PACKAGES.items()
    for old in modules.split()
    if f"biochp.{old}" not in SPLIT
} | {f"biochp.{old}": f"biochp.{new}" for old, new in _RENAMED.items()}
"""Modules that have another path now."""


def _from(module: str, names: str) -> list[str]:
    return [f"{module}:{name}" for name in names.split()]


LEFT = {
    "biochp.case.sections": _from("case.parts", "SeriesFiles"),
    "biochp.models.contract_selection": _from("compat.calls", "MONEY add_units"),
    "biochp.models.physics": _from("compat.calls", "chp_load fuel_burn max_burn_mw region_corners"),
    "biochp.models.weekly_operation": _from("compat.calls", "VIRTUAL add_units"),
    "biochp.plan": _from("plan.stock_value", "Worth=ClosingStockValue"),
    "biochp.plan.due": _from("plan.due", "Due=DueDeliveries"),
    "biochp.plan.gate": _from("compat.calls", "has_rules") + _from("plan.dock", "next_open"),
    "biochp.plan.window": [],
    "biochp.policy.levels": _from("policy.levels", "SPREAD=YEAR_DEVIATION"),
    "biochp.policy.stock_paths": _from("compat.paths", "weekly_need follow_stock"),
    "biochp.simulation.weeks": _from("policy.amounts", "plan_for_policy"),
    "biochp.solvers.watching": _from("solvers.matrix", "coefficients columns"),
}
"""Modules that are still there, and the names that have left them."""
