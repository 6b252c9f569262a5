"""Files of every format, opened as headers whose values stay on disk."""
