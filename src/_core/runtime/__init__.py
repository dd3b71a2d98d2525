"""Input, workspace and errors."""
