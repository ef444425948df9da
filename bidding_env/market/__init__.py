"""The market's rules: costs, clearing and payments. Nothing here knows of equilibria or envs."""
