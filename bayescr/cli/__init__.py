"""The `bayescr` command."""
