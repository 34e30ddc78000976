"""Models of noise: describe it, measure it, simulate it."""
