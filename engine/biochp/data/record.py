"""The long record behind the weather years and the real years: the optional raw files, or a stand-in."""

import os
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from biochp.data import synthetic
from biochp.data.download import check_files, data_hashes, raw_folder
from biochp.data.raw import find_raw, hourly_gas, hours_of_years, read_sources

_NORDPOOL_CSV = {"skiprows": 2}
_NORDPOOL: dict[str, tuple[int, dict[str, Any]]] = {
    "nordpool_elspot-prices_2018_hourly_eur.csv": (2018, {"sep": ";", "decimal": ",", "encoding": "latin-1"}),
    "nordpool_elspot-prices_2019_hourly_eur.csv": (2019, _NORDPOOL_CSV),
    "nordpool_elspot-prices_2020_to-10-12_hourly_eur.csv": (2020, _NORDPOOL_CSV),
}


@dataclass(frozen=True, eq=False)
class Record:
    """Series indexed by UTC time. Do not modify them."""

    synthetic: bool
    celsius: pd.Series
    """Daily mean temperature at Schleswig, 1947 to October 2022."""
    heat_mw: pd.Series
    """Flensburg's hourly load, as in the case study. It is measured from 2014 to 2024."""
    electricity_eur_mwh: pd.Series
    """DK1, 2011-2024, not clipped. DK2 stands in from 13 October to the end of 2020."""
    gas_eur_mwh: pd.Series
    zones: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Power prices by zone, where known: DK2 from 2013 to March 2024, and the others to October 2020."""


def find_record() -> Path | None:
    """The folder with the optional raw files, or ``None`` if it holds none of them."""
    folder = find_raw() or raw_folder()
    optional = data_hashes(optional=True).keys() - data_hashes().keys()
    return folder if any(os.path.lexists(folder / name) for name in optional) else None


def record_notice() -> str:
    """How to get the real record if the stand-in is in use, else an empty string."""
    if find_record() is not None:
        return ""
    return (
        "The raw files for more years were not found, so these results rest on SYNTHETIC data. "
        "For the real data, run `make data`."
    )


def load_record() -> Record:
    """The real record, with its hashes checked, or the stand-in if none of the optional files is there."""
    if (folder := find_record()) is None:
        return _stand_in()
    stats = [(folder / name).stat() for name in data_hashes(optional=True) if (folder / name).exists()]
    return _read(folder, tuple((stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for stat in stats))


@lru_cache(maxsize=2)
def _read(folder: Path, _state_of_files: tuple[tuple[int, int, int], ...]) -> Record:
    check_files(folder, optional=True)
    sources = read_sources(folder)
    zones = pd.concat([sources.electricity_eur_mwh, _later_prices(folder)], join="inner")
    prices = zones["DK1"]
    gas = hourly_gas(folder, prices.index)
    return Record(False, _temperature(folder), sources.heat_mw["Flensburg"], prices, gas, zones)


@cache
def _stand_in() -> Record:
    hourly = synthetic.hourly("1947-01-01", "2025-01-01")
    celsius = synthetic.temperature(hourly["heat_mw"].loc[:"2022-10-31"])
    heat, electricity, gas = (hourly[name].loc["2011":] for name in hourly)
    return Record(True, celsius, heat, electricity, gas, pd.DataFrame({"DK1": electricity}))


def _temperature(folder: Path) -> pd.Series:
    path = folder / "ecad_TG_STAID000470_schleswig.txt"
    table = pd.read_csv(path, skiprows=20, skipinitialspace=True, dtype={"DATE": str})
    days = pd.to_datetime(table["DATE"], format="%Y%m%d", utc=True)
    return pd.Series(table["TG"].to_numpy() / 10, pd.DatetimeIndex(days), name="celsius")


def _later_prices(folder: Path) -> pd.DataFrame:
    """2018-2024, a column per zone. Each hour comes from the first file that has it."""
    years = []
    for name, (year, layout) in _NORDPOOL.items():  # without the blank spring row, rows are UTC hours
        table = pd.read_csv(folder / name, **layout).dropna(subset="DK1").select_dtypes("number")
        years.append(table.set_axis(hours_of_years(year, year)[: len(table)]))
    zones = pd.concat(years, join="inner").reindex(hours_of_years(2018, 2024))
    both = folder / "eds_elspotprices_DK1_DK2_2021-2024Q1.csv"
    last = pd.read_csv(folder / "eds_spot_DK1_2024.csv")
    east = _energi_data_service(folder / "eds_Elspotprices_DK2_2017-2022.csv", "DK2")
    of_2024 = last["spot_price_eur"].set_axis(pd.to_datetime(last["hour_utc"], utc=True))
    for zone, parts in (("DK1", [of_2024, east]), ("DK2", [east])):
        prices = pd.concat([zones[zone].dropna(), _energi_data_service(both, zone), *parts])
        zones[zone] = prices[~prices.index.duplicated()]
    return zones.round(2)


def _energi_data_service(path: Path, zone: str) -> pd.Series:
    table = pd.read_csv(path, sep=";", decimal=",")
    table = table[table["PriceArea"] == zone]
    return table["SpotPriceEUR"].set_axis(pd.to_datetime(table["HourUTC"], utc=True))
