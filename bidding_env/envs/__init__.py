"""One engine, and its faces for Gymnasium, PettingZoo and plain arrays."""
