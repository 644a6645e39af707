"""Speed, memory and search targets, as ratios measured in one run."""
