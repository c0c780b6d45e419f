"""The sweep of nulls: every tool, crossed with the shared arguments, on real data."""
