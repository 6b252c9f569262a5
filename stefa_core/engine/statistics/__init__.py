"""Tests and regressions that allow for autocorrelation."""
