"""Forecasts, spares, replacement, burn-in, and the records that a backtest hides."""
