"""Ground truth: best responses, equilibria, and the evidence that they are equilibria."""
