"""Tests of who pays and who loses money while every firm plays an equilibrium."""
