"""A test bed for learning bidders in oligopoly markets, judged against exact equilibria."""

__version__ = "0.1.0"
