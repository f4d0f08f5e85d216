"""Published tables in the shape in which the notebooks of release 48a6fd9, and copies of them, read them."""

import warnings

import pandas as pd

from biochp.report.effects import under


def as_released(name: str, table: pd.DataFrame) -> pd.DataFrame:
    if name == "real_years":
        return under(table, "refuse")
    if name not in ("weather_history", "weather_others") or "weather_year" in table:
        return table
    if name == "weather_history":
        table = table.assign(plan_years=table["setting"].str.split().str[0].astype(int))
    else:
        warnings.warn(
            f"{name}: these years refuse the fuel that does not fit, and pay no fine for it. Compare them "
            'with `results.years("weather_years", "refuse")`.',
            stacklevel=3,
        )
    return table.assign(weather_year=table["sample"])
