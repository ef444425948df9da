"""The baseline bidders."""
