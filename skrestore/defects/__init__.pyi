from ._impulses import add_outliers as add_outliers
from ._inpainter import add_holes as add_holes
from ._jpeg import add_jpeg_artifacts as add_jpeg_artifacts
from ._mosaic import add_mosaic as add_mosaic
from ._periodic import add_interference as add_interference
from ._stripes import add_stripes as add_stripes
