"""What one tool alone needs between the AnnData and the core."""
