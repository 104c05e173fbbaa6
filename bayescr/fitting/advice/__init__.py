"""What to tell the user about a fit: why it has no estimate, or why it needs care."""
