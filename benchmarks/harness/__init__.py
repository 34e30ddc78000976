"""What every section needs: images, measurements and tables."""
