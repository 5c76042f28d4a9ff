"""Whether a scan shows enough to count as evidence of the road."""

_LEAST = 0.2  # share of the radar's usual number of inliers; returns from the car itself and chance fits have fewer
_FOLLOWS = 0.05  # per scan: about a second
_FADES = 0.002  # and half a minute, in which a sparse scene becomes the usual


class Support:
    """Follows one radar."""

    def __init__(self) -> None:
        self._usual = 0.0

    def is_enough(self, inliers: int) -> bool:
        """Take the best motion of its next scan."""
        enough = inliers > _LEAST * self._usual
        self._usual += (_FOLLOWS if enough else _FADES) * (inliers - self._usual)
        return enough
