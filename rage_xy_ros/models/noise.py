"""The one adaptive noise scale: a measurement whose innovations are larger than it claims has its noise scaled up."""

from dataclasses import dataclass
from math import inf

from rage_xy_ros.models.smooth import Expr, clip, select


@dataclass
class NoiseScale:
    """A running mean of the normalised innovation squared (NIS). It works on numbers and on symbols alike."""

    rise: float  # the share by which the mean moves towards a larger sample
    fall: float  # and towards a smaller one
    mean_nis: Expr = 1.0
    largest_nis: float = inf  # bounds what one outlier does

    def update(self, nis: Expr, weight: Expr = 1.0) -> None:
        """`nis` is against the noise that the measurement claims, before any scaling."""
        change = clip(nis, 0.0, self.largest_nis) - self.mean_nis
        self.mean_nis += weight * select(change > 0, self.rise, self.fall) * change

    @property
    def on_variance(self) -> Expr:
        """Never below 1."""
        return clip(self.mean_nis, 1.0, inf)

    @property
    def on_std(self) -> Expr:
        return self.on_variance**0.5
