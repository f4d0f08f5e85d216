"""Forecasts, their reduction, and the paper's five ways to make a week's scenarios."""

from biochp.scenarios.methods import METHODS, forecast_lengths, forecast_week, week_scenarios

__all__ = ["METHODS", "forecast_lengths", "forecast_week", "week_scenarios"]
