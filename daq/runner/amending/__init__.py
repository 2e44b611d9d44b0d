"""Changing a run: what is asked for, whether it fits, and carrying it out."""
