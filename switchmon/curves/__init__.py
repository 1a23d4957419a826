"""What a throw is: reading, writing, aligning and simulating curves."""
