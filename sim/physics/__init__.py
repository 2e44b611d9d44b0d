"""The chamber, the product in it, and the ways in which units fail."""
