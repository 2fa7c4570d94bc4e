"""The published PDVG method: a visibility graph round polygons that grow."""
