from pages.parts.compare.keeping import refresh

__all__ = ["refresh"]
