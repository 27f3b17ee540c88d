"""Planning, running and storing experiments, and the regression check."""
