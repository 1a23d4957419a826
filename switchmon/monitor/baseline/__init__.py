"""What a switch has learnt, and when it learns. Judged throws go in, and the reference for the next one comes out."""
