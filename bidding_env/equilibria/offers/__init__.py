"""Best responses and candidate equilibria where firms bid for each plant."""
