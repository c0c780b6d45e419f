"""The tools that stand on the linear model of coherence."""
