"""From a signal to causes, a sentence and a picture."""
