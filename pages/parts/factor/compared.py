"""Keep what is compared with the factors in step with the fit, wherever a model is exported."""

from pages.parts.factor import other_data, outside_indices
from pages.parts.frame.session import Session


def refresh(session: Session) -> None:
    """A refit forgets its comparisons, and the report and the model file should still hold them."""
    if session.facts.has_indices:
        outside_indices.refresh(session)
        other_data.projection(session)
