"""Methods that sharpen edges without a model of the blur."""
