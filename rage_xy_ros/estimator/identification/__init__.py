"""What is learned too slowly to belong in the window, from the nodes that leave it."""
