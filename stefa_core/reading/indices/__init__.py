"""Climate indices: series along time, from text as providers publish it, or from any other source."""
