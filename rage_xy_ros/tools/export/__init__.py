"""`rage-xy export`: a run's channels, tyres, grip map and limits of acceleration, for other programs."""
