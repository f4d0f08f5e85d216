"""What a setting saves against a base over many years, by one measure and with one denominator."""

import pandas as pd

from biochp.report.intervals import weather_interval
from biochp.study.comparison import net_cost

YEAR = ["case", "sample"]


def under(years: pd.DataFrame, overflow: str) -> pd.DataFrame:
    """The rows that ran under this rule. A table with one rule only, or from before the rules, is whole."""
    if "overflow" not in years or years["overflow"].nunique() < 2:
        return years
    return years[years["overflow"] == overflow]


def savings(years: pd.DataFrame, base: str, same: tuple[str, ...] = ()) -> pd.DataFrame:
    """A row for each ``setting``, case and sample: what it saves against the setting ``base``, in EUR.

    ``saving_eur`` is the main measure: fuel that does not fit is refused, and the closing stock is credited.
    ``fined_eur`` has the paper's fine instead, ``paid_eur`` credits no stock, and ``equal_share_eur`` needs
    the column ``share_cost_eur``. A run and its base also agree in the columns ``same``.
    """
    keys = [*same, *YEAR]
    main, fined = (
        years[years["overflow"] == rule].set_index(["setting", *keys]) for rule in ("refuse", "fine")
    )
    table = pd.DataFrame({"saving_eur": net_cost(main), "paid_eur": main["total_cost_eur"]})
    table["fined_eur"] = net_cost(fined)
    table["equal_share_eur"] = table["saving_eur"] - main.get("share_cost_eur", float("nan"))
    table["share_points"] = -100 * main["biomass_heat_share"]
    usual = table.loc[base].reindex(table.index.droplevel("setting")).set_axis(table.index)
    found = (usual - table).assign(base_cost_eur=usual["saving_eur"], refused_tonnes=main["refused_tonnes"])
    return found.drop(base, level="setting").reset_index()


def mean_savings(yearly: pd.DataFrame, column: str = "saving_eur") -> pd.DataFrame:
    """By case and setting: the mean of a column of ``savings`` over weather years, with its 95% interval.

    Every percentage of a row is of the base's mean cost in those years.
    """
    rows = []
    for (case, setting), own in yearly.dropna(subset=column).groupby(["case", "setting"], sort=False):
        eur, cost = own.set_index("sample")[column], abs(own["base_cost_eur"].mean())
        mean, low, high, count = weather_interval(eur)
        found = {"saving": mean, "low": low, "high": high, "median": eur.median(), "worst": eur.min()}
        rows.append(
            {"case": case, "setting": setting, "years": count, "years_cheaper": int((eur > 1).sum())}
            | {f"{name}_eur": round(value, -2) + 0.0 for name, value in found.items()}
            | {f"{name}_percent": 100 * found[name] / cost for name in ("saving", "low", "high")}
            | {"worst_year": str(eur.idxmin()), "share_points": round(own["share_points"].mean(), 2) + 0.0}
        )
    return pd.DataFrame(rows).sort_values("case", kind="stable", ignore_index=True)


def in_words(row: pd.Series) -> str:
    """A row of ``mean_savings`` as a sentence that is no stronger than its interval."""
    mean, low, high = (row[f"{name}_eur"] for name in ("saving", "low", "high"))
    verdict = "It saves money" if low > 0 else "It loses money" if high < 0 else "The years do not settle it"
    interval = f" ({low:z,.0f} to {high:z,.0f})" if pd.notna(low) else ""
    return (
        f"{verdict}: the mean saving is {mean:z,.0f} EUR a year{interval}, or {row['saving_percent']:z.2f}%."
    )
