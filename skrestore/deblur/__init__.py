"""Methods that remove blur, one family to a module."""
