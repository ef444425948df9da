"""Tests in which firms try to gain by more than a best response to the last round."""
