from pages.parts.compare.files import settle as refresh
from pages.parts.compare.on_factor_page import show

__all__ = ["refresh", "show"]
