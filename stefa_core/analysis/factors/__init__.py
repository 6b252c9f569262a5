"""A factor as a pattern, an index, a map and a share of variance."""
