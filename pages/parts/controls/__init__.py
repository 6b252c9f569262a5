"""Widgets, charts and downloads that any page may use."""
