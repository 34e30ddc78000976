"""Choose a method from the measurements."""
