"""From a file as people saved it to `Captures`."""
