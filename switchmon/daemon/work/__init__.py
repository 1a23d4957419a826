"""What is done with each message, between the broker and the disk."""
