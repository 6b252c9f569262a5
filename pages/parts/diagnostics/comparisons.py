"""The Diagnostics page's comparison with a named fit."""

from pages.parts.compare.views import named_fits as beside_pinned_fit

__all__ = ["beside_pinned_fit"]
