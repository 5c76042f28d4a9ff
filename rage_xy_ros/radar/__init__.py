"""Stage two: from point clouds to each radar's velocity, in time order."""
