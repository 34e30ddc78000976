"""Methods that remove noise, one family to a module."""
