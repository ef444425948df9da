"""Many runs and experiments on a market: sweeps, stress tests, their storage and workers."""
