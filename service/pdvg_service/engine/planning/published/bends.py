"""Keeps the published method's legs near the straight lines of its graph, on the round earth."""

import numpy as np

from pdvg_service.engine.airspace.charting import DRAWING_ERROR
from pdvg_service.engine.planning.draft import Draft
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.trial import Trial

_MOST_HALVINGS = 12
"""Each quarters a leg's bulge, so these take one of 100 km to under a centimetre."""


def flown_along_its_chords(problem: Problem, draft: Draft) -> Trial:
    """Flies a draft. A leg whose geodesic bends out of the free space, where its chord does not,
    gets a waypoint at the middle of that chord."""
    trial = problem.fly_for_violations(draft)
    for _ in range(_MOST_HALVINGS):
        strays = _stray_legs(problem, trial)
        if not strays:
            break
        for leg in reversed(strays):
            draft = draft.spliced(leg + 1, leg + 1, [draft.points[leg : leg + 2].mean(axis=0)])
        draft = problem.surface.made_flyable(draft)
        trial = problem.fly_for_violations(draft)
    return trial


def _stray_legs(problem: Problem, trial: Trial) -> list[int]:
    if not trial.incursions:
        return []
    points, legs = trial.draft.points, trial.legs
    every = np.arange(len(legs.lengths))
    is_bent = np.abs(trial.layout.bulges(every, np.full(len(every), 0.5))) > DRAWING_ERROR
    times = np.array([(found.start_time, found.end_time) for found in trial.incursions])
    first, last = trial.stations(times.ravel()).astype(np.int64).reshape(-1, 2).T
    is_at_fault = ((first[:, None] <= every) & (every <= last[:, None])).any(axis=0)
    return [
        leg
        for leg in np.flatnonzero(is_bent & is_at_fault).tolist()
        if not problem.free_space.covers(points[leg : leg + 2])
    ]
