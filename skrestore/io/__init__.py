"""Files in and out: images with their axes and metadata for the command, and saved models."""
