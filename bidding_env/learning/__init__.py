"""What an agent is, how a line-up is trained, and how its play is judged."""
