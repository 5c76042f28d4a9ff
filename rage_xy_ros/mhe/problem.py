"""The moving-horizon problem: a window, its arrival cost and its solver, moved on step by step."""

import numpy as np
from scipy.linalg import block_diag

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.core.samples import Array, TireMemory
from rage_xy_ros.mhe import variables
from rage_xy_ros.mhe.arrival import Drift, Prior, symmetric
from rage_xy_ros.mhe.kernel import Kernel
from rage_xy_ros.mhe.outputs import OUTPUTS, outputs_function
from rage_xy_ros.mhe.residuals import build_stage
from rage_xy_ros.mhe.solver import Solver
from rage_xy_ros.mhe.window import Window

_DRIFT_EVERY = 10  # steps; the parameters move too slowly to be worth two inversions in each
# The paper's fixed priors, as shares of the deviations before any data.
_FIXED_STATE_STD, _FIXED_PARAMETER_STD = 0.01, 0.005


class Problem:
    def __init__(self, profile: Profile) -> None:
        self._settings = profile.estimator
        self.states, self.parameters = variables.states(profile), variables.parameters(profile)
        self.window = window = Window(profile, self.states, self.parameters)
        self.stage = build_stage(profile, self.states, self.parameters)
        reach = np.r_[np.tile(self.states.column("reach"), window.steps + 1), self.parameters.column("reach")]
        self.solver = Solver(self.stage, window, reach)
        self._drift = Drift(self.parameters)
        self._initial = np.r_[self.states.column("initial"), self.parameters.column("initial")]
        self._stds = np.r_[self.states.column("std"), self.parameters.column("std")]
        self._fixed = self._stds * np.repeat(
            [_FIXED_STATE_STD, _FIXED_PARAMETER_STD], [len(self.states), len(self.parameters)]
        )
        # The tyre parameters come last, so they are the tail of every mean and covariance.
        self._others = len(self._stds) - (len(variables.TIRE_PARAMETERS) if profile.has_tire_model else 0)
        self.covariance = np.diag(self._stds**2)  # of the newest state and the parameters; upper half only
        self._mount_std, self._max_slips, self._new_slips = np.zeros(1), np.zeros(2), np.zeros(2)
        self._outputs = np.zeros(len(OUTPUTS))
        self._describe = Kernel(
            outputs_function(profile, self.states, self.parameters),
            [
                window.states[-1],
                window.parameters,
                window.inputs[-1],
                self.covariance,
                self._mount_std,
                self._max_slips,
            ],
            [self._outputs, self._new_slips],
        )
        self._solved = False
        self._shifts = 0
        self.prior = Prior.from_moments(self._initial, self.covariance)

    @property
    def fresh_tires(self) -> TireMemory:
        return TireMemory(self._initial[self._others :], np.diag(self._stds[self._others :] ** 2), np.zeros(2))

    @property
    def tires(self) -> TireMemory:
        tail = slice(self._others, None)
        values = self.window.parameters[self._others - len(self.states) :]
        return TireMemory(values.copy(), symmetric(self.covariance[tail, tail].T), self._max_slips.copy())

    def set_tires(self, tires: TireMemory) -> None:
        mean, covariance = self.prior.moments()
        others = slice(self._others)
        self._set_prior(mean[others], covariance[others, others], tires)

    def restart(self, vx: float, vy: float, yaw_rate: float) -> None:
        """Start from a rough velocity. The tyres and the window's samples are kept; its scans are not."""
        mean = self._initial[: self._others].copy()
        mean[:3] = vx, vy, yaw_rate
        tires = self.tires
        self.window.states[:] = mean[: len(self.states)]
        self.window.parameters[: self._others - len(self.states)] = mean[len(self.states) :]
        self.window.doppler.fill(0)
        self.window.redo_inputs()
        covariance = np.diag(self._stds[: self._others] ** 2)
        self.covariance[: self._others] = 0
        self.covariance[: self._others, : self._others] = covariance
        self._set_prior(mean, covariance, tires)

    def _set_prior(self, mean: Array, covariance: Array, tires: TireMemory) -> None:
        self.prior = Prior.from_moments(np.r_[mean, tires.parameters], block_diag(covariance, tires.covariance))
        self.window.parameters[self._others - len(self.states) :] = tires.parameters
        self.covariance[self._others :, self._others :] = tires.covariance
        self._max_slips[:] = tires.max_slips
        self._solved = False

    def advance(self) -> None:
        """Move the window on by one step."""
        window = self.window
        if self._settings.uses("marginalisation"):
            window.update_inputs()
            self.prior = self.solver.marginalised(self.prior)
            self._shifts += 1
            if self._shifts % _DRIFT_EVERY == 0:
                self.prior = self._drift(self.prior, _DRIFT_EVERY * self._settings.step_s)
        elif self._solved:
            point = np.concatenate((window.states[1], window.parameters))
            self.prior = Prior(np.diag(self._fixed**-2), -point / self._fixed**2)
        self._solved = False
        window.shift()
        self.solver.shift()

    def solve(self) -> int:
        """Returns the iterations used; raises SolveError and leaves the prior alone if it fails."""
        self._solved = False
        self.window.update_inputs()
        iterations = self.solver.solve(self.prior, self._settings.max_iterations)
        self.covariance[:] = self.solver.covariance().T
        self._solved = True
        return iterations

    def estimate(self, mount_std: float) -> Estimate:
        """The newest state, still marked invalid, given how uncertain the radars' common direction is."""
        self._mount_std[0] = mount_std
        self._describe.run()
        self._max_slips[:] = self._new_slips
        return Estimate._make((self.window.end_ns, *[Status.INVALID] * 3, *self._outputs.tolist()))
