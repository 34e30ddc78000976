"""Judge and tune restorers, with or without clean images."""
