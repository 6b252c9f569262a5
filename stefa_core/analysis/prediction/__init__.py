"""The cube at new rows, and how well that works."""
