"""Raw counts: what they tell of depth, and their matching and normalisation."""
