"""What a run's schedule changes against the deterministic one, what that costs and saves, and who pays."""
