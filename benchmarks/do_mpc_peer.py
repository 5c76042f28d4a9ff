"""The same window in do-mpc's MHE: its input is the step from one state to the next."""

import warnings

import casadi as ca
import numpy as np

from harness.oracle import QUIET, Snapshot, step_residuals
from rage_xy_ros.core.samples import Array
from rage_xy_ros.solver.problem import Problem

warnings.filterwarnings("ignore", module="do_mpc|casadi")  # it lists the extras that it lacks, and CasADi chides it


class DoMpc:
    """Leaves out the bounds on delta M, which change from node to node."""

    def __init__(self, problem: Problem, max_iter: int) -> None:
        import do_mpc

        window = problem.window
        self._nodes, n = window.states.shape
        m = len(window.parameters)
        width = window.inputs.shape[1]
        model = do_mpc.model.Model("discrete")
        state = model.set_variable("_x", "state", (n, 1))
        step = model.set_variable("_u", "step", (n, 1))
        slow = model.set_variable("_p", "slow", (m, 1))
        prior = model.set_variable("_p", "prior", ((n + m) * (n + m + 1), 1))
        data = [model.set_variable("_tvp", name, shape) for name, shape in (("b", (width, 1)), ("d", (6, 7)))]
        model.set_rhs("state", state + step)
        model.set_meas("residuals", step_residuals(problem)(state - step, state, slow, *data))
        model.setup()
        self._mhe = mhe = do_mpc.estimator.MHE(model, ["slow"])
        options = QUIET | {"ipopt.max_iter": max_iter}
        mhe.set_param(n_horizon=window.steps, t_step=1, store_full_solution=False, nlpsol_opts=options)
        mhe.set_objective(
            ca.sumsqr(mhe._v.cat) / 2, ca.sumsqr(ca.reshape(prior, -1, n + m).T @ ca.vertcat(state, slow, 1)) / 2
        )
        mhe.bounds["lower", "_p_est", "slow"] = window.lower[-m:]
        mhe.bounds["upper", "_p_est", "slow"] = window.upper[-m:]
        templates = (mhe.get_tvp_template(), mhe.get_p_template(), mhe.get_y_template())
        mhe.set_tvp_fun(lambda _: templates[0])
        mhe.set_p_fun(lambda _: templates[1])
        mhe.set_y_fun(lambda _: templates[2])
        mhe.setup()
        mhe.set_initial_guess()
        self._size = self._nodes * n

    def load(self, window: Snapshot) -> None:
        guess = self._mhe.opt_x_num
        data = self._mhe.opt_p_num
        states = window.values[: self._size].reshape(self._nodes, -1)
        guess["_p_est"] = window.values[self._size :]
        data["_p_set", "prior"] = window.prior.ravel()
        for k, state in enumerate(states):
            guess["_x", k, -1] = state
        for k, doppler in enumerate(window.doppler):
            guess["_u", k] = states[k + 1] - states[k]
            data["_tvp", k, "b"] = window.inputs[k + 1]
            data["_tvp", k, "d"] = doppler

    def solve(self) -> Array:
        """The newest state."""
        self._mhe.solve()
        return np.array(self._mhe.opt_x_num["_x", -1, -1]).ravel()
