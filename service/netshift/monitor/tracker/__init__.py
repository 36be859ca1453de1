"""The steps of one tracker: a GLM with its filter, its charts and its learning."""
