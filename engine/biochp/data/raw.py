"""Read the case study's raw files into hourly series on a UTC clock. docs/data.md describes each file."""

import os
import re
import zipfile
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from biochp.data.download import check_files, data_hashes, raw_folder
from biochp.errors import InputError

TIMEZONE = "Europe/Copenhagen"
_MWH_PER_MMBTU = 0.293071
_STAND_IN_SHIFT = pd.Timedelta(weeks=313)


@dataclass(frozen=True, eq=False)
class Sources:
    """The hourly series from which the samples are cut, indexed by UTC time."""

    heat_mw: pd.DataFrame
    """A column per town, all at the size of Flensburg."""
    electricity_eur_mwh: pd.DataFrame
    """A column per price zone, not clipped."""
    gas_eur_mwh: pd.Series


def find_raw() -> Path | None:
    """The folder with the raw files, or ``None`` if it holds none of them."""
    folder = raw_folder()
    if os.environ.get("BIOCHP_DATA") and not folder.is_dir():
        raise InputError(
            f"BIOCHP_DATA names {folder}, which is not a folder. "
            "Correct it, run `make data` to fill it, or unset it."
        )
    return folder if any(os.path.lexists(folder / name) for name in data_hashes()) else None


def read_sources(folder: Path) -> Sources:
    """Check the hashes and clean all raw files. The result is kept until a file changes: do not modify it."""
    stats = [(folder / name).stat() for name in data_hashes() if (folder / name).exists()]
    return _read_sources(folder, tuple((stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for stat in stats))


@lru_cache(maxsize=2)
def _read_sources(folder: Path, _state_of_files: tuple[tuple[int, int, int], ...]) -> Sources:
    check_files(folder)
    electricity = pd.concat([read_energinet(folder).to_frame(), read_nordpool(folder)])
    return Sources(complete_heat(read_heat(folder)), electricity, hourly_gas(folder, electricity.index))


def hourly_gas(folder: Path, hours: pd.Index) -> pd.Series:
    """The gas price of each hour's Danish month, EUR/MWh."""
    months = pd.DatetimeIndex(hours).tz_convert(TIMEZONE).tz_localize(None).to_period("M")
    return pd.Series(read_gas(folder, months[-1].year)["eur_mwh"].loc[months].to_numpy(), hours)


def read_heat(folder: Path) -> pd.DataFrame:
    """Measured MW in ``Flensburg`` (2014-2024) and ``Sønderborg`` (2016-2019). Stamps are taken as UTC+1."""
    heat = pd.read_csv(folder / "owp_heat_load.csv", sep=";", index_col=0, parse_dates=True)
    heat.index = (pd.DatetimeIndex(heat.index) - pd.Timedelta(hours=1)).tz_localize("UTC")
    return heat.rename(columns={"Sonderburg": "Sønderborg"})


def complete_heat(measured: pd.DataFrame) -> pd.DataFrame:
    """Bring Sønderborg to Flensburg's size, and let Flensburg's 2017-2019 stand in for 2011-2013."""
    totals = measured.dropna().sum()
    heat = measured * (totals["Flensburg"] / totals)
    moved = heat[["Flensburg"]].shift(freq=-_STAND_IN_SHIFT)
    first = pd.Timestamp("2016-12-31 23:00", tz="UTC") - _STAND_IN_SHIFT
    return pd.concat([moved[(moved.index >= first) & (moved.index < heat.index[0])], heat])


def read_energinet(folder: Path) -> pd.Series:
    """DK1 prices of 2011-2012, EUR/MWh.

    The workbook's dates are unreliable, so rows are counted: 24 to each local day since 2010. Looking every
    UTC hour up by its local time skips the blank row in spring and uses one autumn row twice.
    """
    hours = hours_of_years(2011, 2012)
    rows = (hours.tz_convert(TIMEZONE).tz_localize(None) - pd.Timestamp("2010-01-01")) // pd.Timedelta("1h")
    with zipfile.ZipFile(folder / "energinet_marketdata_DK1_2010-2015.xlsx") as book:
        sheet = book.read("xl/worksheets/sheet1.xml")
    # The file's hash fixes its layout, and openpyxl would take seconds in every notebook.
    cells = dict(re.findall(rb'<c r="C(\d+)"(?: s="\d+")?><v>([^<]+)</v>', sheet))
    prices = np.array([float(cells[b"%d" % (4 + row)]) for row in rows])
    return pd.Series(prices, hours, name="DK1")


def read_nordpool(folder: Path) -> pd.DataFrame:
    """Prices of 2013-2017, EUR/MWh, a column per zone. Without the blank spring row, rows are UTC hours."""
    years = []
    for year in range(2013, 2018):
        path = folder / f"nordpool_elspot-prices_{year}_hourly_eur.csv"
        table = pd.read_csv(path, sep=";", decimal=",", encoding="latin-1").dropna(subset="DK1")
        years.append(table.drop(columns=["datetime", "Hours"]).set_axis(hours_of_years(year, year)))
    return pd.concat(years, join="inner")


def read_gas(folder: Path, last_year: int = 2017) -> pd.DataFrame:
    """European gas by month from 2011 on: ``usd_mmbtu``, ``eur_per_usd`` and from them ``eur_mwh``."""
    path = folder / "gas_worldbank_CMO-Historical-Data-Monthly.xlsx"
    sheet = pd.read_excel(path, sheet_name="Monthly Prices", header=4, index_col=0)
    rates = pd.read_csv(folder / "fx_fred_monthly.csv", index_col=["Country", "Date"])["Exchange rate"]
    months = pd.period_range("2011-01", f"{last_year}-12", freq="M", name="month")
    usd = sheet["Natural gas, Europe"].loc[months.strftime("%YM%m")].to_numpy(float)
    rate = rates.loc["Euro"].loc[months.strftime("%Y-%m-01")].to_numpy(float)
    columns = {"usd_mmbtu": usd, "eur_per_usd": rate, "eur_mwh": usd * rate / _MWH_PER_MMBTU}
    return pd.DataFrame(columns, months)


def hours_of_years(first_year: int, last_year: int) -> pd.DatetimeIndex:
    """Every hour of these Danish calendar years, in UTC."""
    local = pd.date_range(f"{first_year}-01-01", f"{last_year}-12-31 23:00", freq="h", tz=TIMEZONE)
    return local.tz_convert("UTC")
