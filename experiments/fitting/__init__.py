"""Fitting parameters to censuses, and forecasting from the fit: `fit`."""
