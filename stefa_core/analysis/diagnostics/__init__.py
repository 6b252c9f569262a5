"""How well a model fits, and how far to trust it."""
