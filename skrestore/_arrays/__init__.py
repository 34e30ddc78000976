"""From what users hold to native float tiles, and back."""
