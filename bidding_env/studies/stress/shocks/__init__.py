"""Tests in which bids, information or the market itself are disturbed."""
