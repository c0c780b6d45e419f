from ._match_depth import match_depth as match_depth
