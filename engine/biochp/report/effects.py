"""What a setting saves against a base over many years."""

from collections.abc import Sequence

import pandas as pd

from biochp.case import Case
from biochp.data.more_years import load_weather_year, price_year
from biochp.report.intervals import mean_interval
from biochp.study.comparison import net_cost
from biochp.study.equal_share import share_cost_eur

YEAR = ["case", "sample"]


def kind_of_prices(weather_year: int) -> str:
    """Those of 2021/22 to 2023/24 are of the crisis, or its aftermath."""
    return "calm" if price_year(weather_year) < 2021 else "crisis"


def savings(years: pd.DataFrame, base: str, same: tuple[str, ...] = ()) -> pd.DataFrame:
    """A row for each ``setting``, case and sample: what it saves against the setting ``base``, in EUR.

    In ``saving_eur``, fuel that does not fit is refused, and the closing stock is credited.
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
    """By case, setting and kind of prices: how a column of ``savings`` is spread over the weather years.

    The mean's 95% interval treats years with the same prices as one cluster. The crisis has too few of those.
    A skewed saving gets none either, which shows by an interval that reaches beyond the best or worst year.
    """
    yearly, rows = yearly.dropna(subset=column).set_index("sample"), []
    yearly["prices"] = yearly.index.map(kind_of_prices)
    for (case, setting, prices), own in yearly.groupby(["case", "setting", "prices"], sort=False):
        eur = own[column]
        mean, low, high = mean_interval(eur, price_year)
        if prices == "crisis" or low < eur.min() or high > eur.max():
            low = high = float("nan")
        spread = {"worst": eur.min(), "lowest_tenth": eur.quantile(0.1), "median": eur.median()}
        spread |= {"highest_tenth": eur.quantile(0.9), "mean": mean, "low": low, "high": high}
        rows.append(
            {"case": case, "prices": prices, "setting": setting, "years": len(eur)}
            | {"cheaper": (eur > 1).sum(), "dearer": (eur < -1).sum()}
            | {f"{name}_eur": round(value, -2) + 0.0 for name, value in spread.items()}
            | {"mean_percent": 100 * mean / own["base_cost_eur"].abs().mean()}
        )
    return pd.DataFrame(rows).sort_values(["case", "prices"], kind="stable", ignore_index=True)


def in_words(row: pd.Series) -> str:
    """A row of ``mean_savings``."""
    interval = f" ({row['low_eur']:z,.0f} to {row['high_eur']:z,.0f})" if pd.notna(row["low_eur"]) else ""
    return (
        f"Case {row['case']}, {row['setting']}, {row['prices']} prices: it is cheaper in {row['cheaper']} of "
        f"{row['years']} years. The median saving is {row['median_eur']:z,.0f} EUR, and the mean "
        f"{row['mean_eur']:z,.0f}{interval}."
    )


def by_measure(yearly: pd.DataFrame) -> pd.DataFrame:
    """``mean_savings`` with and without the credit for stock, and at an equal biomass share."""
    columns = {"stock credited": "saving_eur", "no credit": "paid_eur", "equal share": "equal_share_eur"}
    tables = {measure: mean_savings(yearly, column) for measure, column in columns.items()}
    return pd.concat(tables, names=["measure"]).reset_index("measure").reset_index(drop=True)


def with_share_costs(years: pd.DataFrame, cases: Sequence[Case]) -> pd.DataFrame:
    """Weather years with ``share_cost_eur``, for fuel at the price of the contracts that the base signs."""
    costs, plants = pd.Series(float("nan"), years.index), {case.name: case for case in cases}
    for (name, year), own in years.groupby(YEAR):
        names = tuple(filter(None, own.query("setting == 'base'")["contracts"].iloc[0].split("+")))
        actual = load_weather_year(plants[name], year).actual
        costs[own.index] = [share_cost_eur(plants[name], actual, x, names) for x in own["biomass_heat_share"]]
    return years.assign(weather_year=years["sample"], share_cost_eur=costs.round())
