"""The side that faces the disk."""
