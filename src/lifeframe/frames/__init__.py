"""The pandas side of a table: column roles, select layouts, keys, completion, checks and adjustments."""
