"""The formats of image files. Each is a module that reads and writes a ``Picture``."""
