"""Other data beside a fit."""
