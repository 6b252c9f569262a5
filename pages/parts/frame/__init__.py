"""What surrounds every page, and the visitor's state."""
