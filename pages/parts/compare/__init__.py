"""Parts of the Compare page, some of which the Factor page shows too."""
