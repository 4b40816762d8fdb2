"""Workers, and the tool's own time."""
