"""Files: bytes to a grid of cells to a table frame; Parquet; XTbML; the bundled tables."""
