"""Missing values: where they are, and how they are filled."""
