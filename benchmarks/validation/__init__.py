"""Rerun the paper's results and measure every statistical claim, to write docs/validation.md."""
