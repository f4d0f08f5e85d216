"""A seeded stand-in for the real data, and how its parameters in ``data/synthetic.json`` are fitted.

Heat follows a daily cold index: the season plus weather, which has a fast part (cold spells) and a slow
part (mild and hard years). Electricity has a daily level that feels the same weather, a daily shape, noise,
spikes and dips. Gas moves by the month. ``python -m biochp.data.synthetic`` fits it all again.
"""

import datetime as dt
import json
import sys
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import curve_fit
from scipy.signal import lfilter

from biochp.data.raw import TIMEZONE, Sources, find_raw, read_sources
from biochp.errors import BiochpError, InputError
from biochp.files import bundled, write_json
from biochp.series import Floats

_BEND_MW = 10.0
"""How gently the load passes from its summer base into space heating."""
_JUMP_EUR_MWH = 30.0
"""An hour this far from its day's usual course is a spike or a dip."""


@cache
def fitted() -> dict[str, Any]:
    """The stored ``parameters``, and the ``statistics`` of the real data that they were fitted to."""
    return json.loads((bundled("data") / "synthetic.json").read_text(encoding="utf-8"))


def hourly(start: str | dt.date, end: str | dt.date, seed: int = 0) -> pd.DataFrame:
    """Synthetic ``heat_mw`` (at Flensburg's size), ``electricity_eur_mwh`` and ``gas_eur_mwh``.

    The index holds the UTC hours from ``start`` to just before ``end``. Times without a zone are UTC.
    """
    first, last = pd.to_datetime(start, utc=True), pd.to_datetime(end, utc=True)
    if last <= first:
        raise InputError(f"Synthetic data must end after it starts, but was asked for {start} to {end}.")
    times = pd.date_range(first, last, freq="h", inclusive="left", name="time")
    days = pd.date_range(first.floor("D"), last.ceil("D"), freq="D")
    heat, power, gas = (fitted()["parameters"][name] for name in ("heat", "electricity", "gas"))
    rng, slot = np.random.default_rng(seed), _slot(times)

    def by_hour(daily: Floats) -> Floats:
        return np.interp(((times - days[0]) / pd.Timedelta(days=1)).to_numpy() - 0.5, range(len(days)), daily)

    weather = _wander(rng, len(days), heat["weather"])
    cold = _season(days) @ heat["season_mw"] + _season(days) @ heat["weather_sd_mw"] * weather
    load = by_hour(heat["base_mw"] + _BEND_MW * np.logaddexp(0, cold / _BEND_MW))
    load *= np.exp(np.array(heat["log_shape"])[slot] + _wander(rng, len(times), heat["noise"]))

    level = power["mean"] + power["per_weather"] * weather + _wander(rng, len(days), power["level"])
    price = by_hour(level) + np.array(power["shape"])[slot] + _wander(rng, len(times), power["noise"])
    for jump in (power["spikes"], power["dips"]):
        for hour in np.flatnonzero(rng.random(len(times)) < jump["per_hour"]):
            size = _JUMP_EUR_MWH + rng.exponential(jump["mean_excess"])
            price[hour : hour + rng.geometric(1 / jump["mean_hours"])] += jump["sign"] * size

    month = _month(times)
    log_gas = gas["log_mean"] + _wander(rng, month[-1] + 1, gas["log_level"])
    columns = {  # as exact as real meters and markets, and so the same on every processor
        "heat_mw": load.round(3),
        "electricity_eur_mwh": price.round(2),
        "gas_eur_mwh": np.exp(log_gas)[month].round(2),
    }
    return pd.DataFrame(columns, times)


def temperature(heat_mw: pd.Series, seed: int = 0) -> pd.Series:
    """Made-up daily temperatures in °C that go with a synthetic load, with noise and a warming trend."""
    daily = heat_mw.resample("D").mean()
    years_before_end = (len(daily) - np.arange(len(daily))) / 365.25
    noise = np.random.default_rng(seed).standard_normal(len(daily))
    return (19 - daily / 14 - 0.02 * years_before_end + noise).round(1).rename("celsius")


def sun(times: pd.DatetimeIndex, seed: int = 0) -> pd.Series:
    """A solar field at 56° N, from 0 to about 1: the sun's height, times each day's random cloud."""
    tilt = np.radians(23.4) * np.sin(2 * np.pi * (times.day_of_year.to_numpy() - 81) / 365)
    turn, north = np.radians(15) * (times.hour.to_numpy() - 11), np.radians(56)
    height = np.sin(north) * np.sin(tilt) + np.cos(north) * np.cos(tilt) * np.cos(turn)
    day = times.tz_localize(None).to_numpy("datetime64[D]").astype(np.int64)
    return pd.Series(
        height.clip(0) * np.random.default_rng(seed).uniform(0.1, 1.2, day.max() + 1)[day], times
    )


def statistics(heat_mw: pd.Series, electricity_eur_mwh: pd.Series, gas_eur_mwh: pd.Series) -> dict[str, Any]:
    """What a stand-in should get right: a ``summary`` of numbers, and ``profiles`` of means and quantiles."""
    heat, price = heat_mw, electricity_eur_mwh.clip(-200, 200)  # five hours of 2013 cost about 2,000 EUR/MWh
    yearly = heat.resample("YS").agg(["mean", "size"]).query("size > 8000")["mean"]
    daily = heat.resample("D").mean()
    anomaly = daily - daily.groupby(pd.DatetimeIndex(daily.index).month).transform("mean")
    summary = {
        "heat: mean, MW": heat.mean(),
        "heat: standard deviation, MW": heat.std(),
        "heat: 99.9% quantile, MW": heat.quantile(0.999),
        "heat: spread of yearly means, %": 100 * yearly.std() / yearly.mean(),
        "heat: correlation of anomalies 3 days apart": anomaly.autocorr(3),
        "electricity: mean, EUR/MWh": price.mean(),
        "electricity: standard deviation, EUR/MWh": price.std(),
        "electricity: negative hours, %": 100 * (price < 0).mean(),
        "electricity: hours above 80 EUR/MWh, %": 100 * (price > 80).mean(),
        "electricity: correlation 24 hours apart": price.autocorr(24),
        "gas: mean, EUR/MWh": gas_eur_mwh.mean(),
        "gas: standard deviation, EUR/MWh": gas_eur_mwh.std(),
    }
    profiles = {
        "heat_by_month": heat.groupby(pd.DatetimeIndex(heat.index).month).mean(),
        "heat_by_hour": heat.groupby(_slot(heat.index)).mean(),
        "electricity_by_hour": price.groupby(_slot(price.index)).mean(),
        "electricity_percentiles": price.quantile(np.arange(1, 100) / 100),
    }
    return _rounded({"summary": summary, "profiles": profiles})


def fit(sources: Sources) -> dict[str, Any]:
    """The content of ``data/synthetic.json``: a fit to measured Flensburg heat, DK1 prices and gas."""
    heat = sources.heat_mw["Flensburg"].loc["2014-01-01":"2024-12-30"]
    price, gas = sources.electricity_eur_mwh["DK1"].loc["2011-01-01":"2017-12-30"], sources.gas_eur_mwh
    heat_parameters, weather = _fit_heat(heat)
    log_gas = np.log(gas.groupby(_month(gas.index)).mean())
    parameters = {
        "heat": heat_parameters,
        "electricity": _fit_electricity(price, weather),
        "gas": {"log_mean": log_gas.mean(), "log_level": _fit_one_speed(log_gas)},
    }
    return {"format": 1, "parameters": _rounded(parameters), "statistics": statistics(heat, price, gas)}


def _fit_heat(heat: pd.Series) -> tuple[dict[str, Any], pd.Series]:
    """No temperatures are at hand, so the cold index is worked back from the daily load."""
    daily = heat.resample("D").mean()
    base = daily.quantile(0.005)
    cold = _BEND_MW * np.log(np.expm1((daily - base).clip(lower=1) / _BEND_MW))
    season = _season(daily.index)
    mean = np.linalg.lstsq(season, cold, rcond=None)[0]
    anomaly = cold - season @ mean
    sd = np.linalg.lstsq(season, anomaly.abs() * np.sqrt(np.pi / 2), rcond=None)[0]
    weather = anomaly / (season @ sd)
    within_day = np.log(heat / _smooth(daily, heat.index))
    shape = within_day.groupby(_slot(heat.index)).mean().to_numpy()
    parameters = {
        "base_mw": base,
        "season_mw": mean,
        "weather_sd_mw": sd,
        "weather": _fit_two_speeds(weather),
        "log_shape": shape,
        "noise": _fit_one_speed(within_day - shape[_slot(heat.index)]),
    }
    return parameters, weather


def _fit_electricity(price: pd.Series, weather: pd.Series) -> dict[str, Any]:
    price, slot = price.clip(-200, 200), _slot(price.index)
    shape = (price - price.mean()).groupby(slot).mean().to_numpy()
    plain = price - shape[slot]
    daily = plain.resample("D").median()
    rest = plain - _smooth(daily, price.index)
    per_weather = daily.cov(weather) / weather.var()
    parameters = {
        "mean": daily.mean(),
        "shape": shape,
        "per_weather": per_weather,
        "level": _fit_two_speeds(daily - per_weather * weather.reindex(daily.index, fill_value=0)),
        "noise": _fit_one_speed(rest.where(rest.abs() <= _JUMP_EUR_MWH)),
    }
    for name, sign in (("spikes", 1), ("dips", -1)):
        inside = sign * rest > _JUMP_EUR_MWH
        events = (inside & ~inside.shift(fill_value=False)).sum()
        parameters[name] = {
            "sign": sign,
            "per_hour": events / len(rest),
            "mean_hours": inside.sum() / events,
            "mean_excess": rest[inside].abs().mean() - _JUMP_EUR_MWH,
        }
    return parameters


def _wander(rng: np.random.Generator, steps: int, parts: list[dict[str, float]]) -> Floats:
    """A sum of stationary AR(1) processes, each with its ``sd`` and its ``memory`` from step to step."""
    total = np.zeros(steps)
    for part in parts:
        shocks = part["sd"] * rng.standard_normal(steps)
        shocks[1:] *= np.sqrt(1 - part["memory"] ** 2)
        total += lfilter([1], [1, -part["memory"]], shocks)
    return total


def _fit_one_speed(series: pd.Series) -> list[dict[str, float]]:
    return [{"sd": series.std(), "memory": series.autocorr()}]


def _fit_two_speeds(daily: pd.Series) -> list[dict[str, float]]:
    """A fast and a slow AR(1) process that together match the autocorrelation over half a year."""
    lags = np.arange(183)
    (share, fast, slow), _ = curve_fit(
        lambda lag, share, fast, slow: share * fast**lag + (1 - share) * slow**lag,
        lags,
        [daily.autocorr(lag) for lag in lags],
        p0=(0.7, 0.7, 0.98),
        bounds=(0, (1, 0.999, 0.999)),
    )
    return [{"sd": daily.std() * s**0.5, "memory": m} for s, m in ((share, fast), (1 - share, slow))]


def _season(days: pd.Index) -> Floats:
    """A constant and the first two harmonics of the year."""
    angle = 2 * np.pi * np.outer(pd.DatetimeIndex(days).day_of_year, [1, 2]) / 365.25
    return np.column_stack([np.ones(len(days)), np.cos(angle), np.sin(angle)])


def _slot(times: pd.Index) -> np.ndarray:
    """The local hour of the day: 0-23 on working days and 24-47 at weekends."""
    local = pd.DatetimeIndex(times).tz_convert(TIMEZONE)
    return np.asarray(local.hour + 24 * (local.day_of_week >= 5))


def _month(times: pd.Index) -> np.ndarray:
    """The local month, counted from the first."""
    local = pd.DatetimeIndex(times).tz_convert(TIMEZONE)
    month = np.asarray(12 * local.year + local.month)
    return month - month[0]


def _smooth(daily: pd.Series, times: pd.Index) -> pd.Series:
    """Daily values joined by straight lines from noon to noon."""
    return daily.shift(freq="12h").reindex(times).interpolate(limit_direction="both")


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    return [_rounded(item) for item in value] if np.ndim(value) else float(f"{value:.5g}")


def _main() -> None:
    try:
        folder = find_raw()
        if folder is None:
            raise InputError("Fitting the synthetic data needs the real data. Run `make data` first.")
        write_json(bundled("data") / "synthetic.json", fit(read_sources(folder)))
    except BiochpError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    _main()
