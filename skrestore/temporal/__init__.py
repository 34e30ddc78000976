"""Methods for sequences of frames."""
