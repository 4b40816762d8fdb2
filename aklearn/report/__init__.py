"""Plots and the HTML report. Figures are made without pyplot, so no global state changes."""
