"""Scripts that make the outlines and the pictures which the project ships."""
