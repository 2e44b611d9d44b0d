"""Chambers that speak a text language of their maker's own."""
