"""The baseline bidders. `bidding_env` finds them through entry points, as it would anyone's."""
