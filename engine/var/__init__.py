"""What the vector autoregressions share: their samples, priors and stored variables."""
