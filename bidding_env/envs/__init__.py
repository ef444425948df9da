"""Four faces of one engine, and what an agent is."""
