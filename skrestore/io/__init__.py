"""Image files in and out, with their axes, bit depth and metadata. Private to the command."""
