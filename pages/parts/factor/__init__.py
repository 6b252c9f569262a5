"""Parts of the Factor page."""
