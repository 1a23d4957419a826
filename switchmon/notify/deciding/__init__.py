"""What the boxes say goes in, and the messages for each recipient come out. Time is passed in."""
