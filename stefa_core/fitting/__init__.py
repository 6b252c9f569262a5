"""From a cube and a recipe to a solved model, one cached stage at a time."""
