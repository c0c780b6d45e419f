"""The linear model of a set's coherence, and the modules that it is applied to."""
