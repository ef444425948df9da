"""The benchmark: a fixed suite of tasks, and the stored scores to set an agent's beside."""
