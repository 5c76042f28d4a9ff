"""The one adaptive noise scale: a measurement whose innovations are larger than it claims has its noise scaled up."""

from math import inf

from rage_xy_ros.models.smooth import Expr, clip, select


class NoiseScale:
    """A running mean of the normalised innovation squared (NIS). It works on numbers and on symbols alike."""

    def __init__(self, rise: float, fall: float, mean_nis: Expr = 1.0, largest_nis: float = inf) -> None:
        """The mean moves by the share `rise` towards a larger sample. `largest_nis` bounds what one outlier does."""
        self._rise = rise
        self._fall = fall
        self._largest_nis = largest_nis
        self.reset(mean_nis)

    def reset(self, mean_nis: Expr) -> None:
        self.mean_nis = mean_nis
        self.on_variance = select(mean_nis > 1.0, mean_nis, 1.0)
        self.on_std = self.on_variance**0.5

    def update(self, nis: Expr, weight: Expr = 1.0) -> None:
        """`nis` is against the noise that the measurement claims, before any scaling."""
        change = clip(nis, 0.0, self._largest_nis) - self.mean_nis
        self.reset(self.mean_nis + weight * select(change > 0, self._rise, self._fall) * change)
