"""Projection matrices as scenarios."""
