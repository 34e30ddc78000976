"""Models of blur: describe it, measure it, simulate it."""
