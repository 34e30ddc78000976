"""What the sections share: images, measurements, tables, and the writer of the pages."""
