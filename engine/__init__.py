"""Cases, Gibbs blocks, models and the sampling loop."""
