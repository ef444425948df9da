"""Experiments on a market: training, judging, sweeps and stress tests, and their storage."""
