"""Dates, from CF units or from text."""
