"""A whole event log in one call, for notebooks and scripts: frames, a plot and the report."""
