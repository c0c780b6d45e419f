"""Differential correlation mining as Bodwin, Zhang and Nobel describe it: starts and an update."""
