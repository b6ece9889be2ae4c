"""One module for each benchmark of scripts/bench, with its method."""
