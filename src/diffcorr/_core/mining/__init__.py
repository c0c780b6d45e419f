"""Differential correlation mining; :func:`.rounds.mine_cliques` is the way in."""
