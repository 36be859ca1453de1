"""Learning the dynamics from a stream's past."""
