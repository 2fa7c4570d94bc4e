"""B, the unit of the speed figures: the covariance along a route as a plain NumPy loop."""

import time

import numpy as np
from scipy.spatial.transform import Rotation
from threadpoolctl import threadpool_limits

from pdvg.results import Evaluation
from pdvg_service.engine.models.inertial import constant_matrices
from pdvg_service.engine.models.kinematics import euler_errors
from pdvg_service.engine.models.navigation import Navigation
from pdvg_service.engine.types.arrays import Floats


class Baseline:
    """For each second: P = Φ P Φᵀ + Q with dense 15x15 matrices, then Joseph updates for position,
    altitude and heading. The matrices are made beforehand, and that is not timed."""

    def __init__(self, navigation: Navigation, each_second: Evaluation) -> None:
        path, states = each_second.trajectory, navigation.state_names
        bias_dynamics, _, self._noise = constant_matrices(navigation, states)
        angles = np.column_stack([path.yaw_rad, path.pitch_rad, path.roll_rad])
        to_ned = Rotation.from_euler("ZYX", angles).as_matrix()
        force = np.einsum("nik,nk->ni", to_ned, path.specific_force_mps2)
        f = np.tile(bias_dynamics, (len(angles), 1, 1))
        f[:, 0:3, 3:6], f[:, 3:6, 6:9] = np.eye(3), np.cross(np.eye(3), force[:, None])
        f[:, 3:6, 9:12], f[:, 6:9, 12:] = -to_ned, to_ned
        self._transitions = np.eye(15) + f + f @ f / 2
        self._headings = np.zeros((len(angles), 1, 15))
        self._headings[:, 0, 6:9] = [euler_errors(pitch, yaw)[2] for yaw, pitch, _ in angles]
        self._variances = np.diag([c.sigma for s in navigation.sensors for c in s.channels()]) ** 2
        self._denied = each_second.covariance.gps_denied
        self._initial = navigation.initial_covariance(states)

    def run(self) -> Floats:
        p, identity, r = self._initial, np.eye(15), self._variances
        position, altitude = (identity[:3], r[:3, :3]), (-identity[2:3], r[3:4, 3:4])
        for phi, heading, denied in zip(
            self._transitions, self._headings, self._denied, strict=True
        ):
            p = phi @ p @ phi.T + self._noise
            for h, noise in [altitude] if denied else [position, altitude, (heading, r[4:, 4:])]:
                gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + noise)
                keep = identity - gain @ h
                p = keep @ p @ keep.T + gain @ noise @ gain.T
        return p

    def seconds(self) -> float:
        with threadpool_limits(1):
            start = time.perf_counter()
            self.run()
            return time.perf_counter() - start
