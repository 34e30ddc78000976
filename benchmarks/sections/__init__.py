"""One module per topic, each with a function ``tables()``. ``run.py`` finds them."""
