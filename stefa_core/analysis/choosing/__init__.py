"""Evidence for the ranks and for J."""
