"""One module per topic, each with a function ``results()``. ``run.py`` finds them."""
