"""Profile, rig and unit files, read into checked and immutable objects."""
