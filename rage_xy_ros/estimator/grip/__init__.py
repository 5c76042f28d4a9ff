"""The tyres and the road's grip along the track, identified together from the nodes that leave the window."""
