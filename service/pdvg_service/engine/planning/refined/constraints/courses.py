"""Constraints that keep the first and last legs on their courses."""

import numpy as np

from pdvg_service.engine.planning.courses import COURSE_TOLERANCE
from pdvg_service.engine.planning.draft import STOP, direction
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined.constraints.linearised import Constraints
from pdvg_service.engine.planning.trial import Trial

_PLAY = 0.1 * COURSE_TOLERANCE
"""Radians by which a step may swing such a leg, so that its two constraints never contradict."""


def course_constraints(problem: Problem, trial: Trial) -> list[Constraints]:
    """The waypoint next to an end may slide along its leg, but move to neither side of it."""
    courses, legs, count = problem.courses, trial.legs, len(trial.draft.points)
    constraints = []
    for end, waypoint, leg in ((courses.start, 1, 0), (courses.goal, count - 2, -1)):
        if end and trial.draft.roles[waypoint] != STOP:
            gradients, aside = np.zeros((2, count, 2)), direction(legs.headings[leg] + np.pi / 2)
            gradients[:, waypoint] = aside, -aside
            excess, nowhere = np.full(2, -_PLAY * legs.lengths[leg]), np.full((2, 2), np.nan)
            stations = np.full(2, float(waypoint))
            constraints.append(Constraints(excess, gradients, stations, nowhere, nowhere[:, 0]))
    return constraints
