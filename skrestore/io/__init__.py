"""Image files in and out, with their axes and metadata."""
