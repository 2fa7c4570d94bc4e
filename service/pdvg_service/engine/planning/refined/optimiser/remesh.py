"""Adds waypoints where they shorten or mend a route, and drops those that do neither."""

import math

import numpy as np

from pdvg_service.engine.planning.corners import (
    MAX_TURN,
    NEGLIGIBLE_TURN,
    merged,
    merged_turns,
    setback,
    split,
)
from pdvg_service.engine.planning.draft import FREE, STOP, Draft, direction
from pdvg_service.engine.planning.problem import Problem
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.constraints.linearised import Constraints
from pdvg_service.engine.planning.surface.plane import Layout
from pdvg_service.engine.planning.trial import Trial
from pdvg_service.engine.trajectory.route import Legs
from pdvg_service.engine.types.arrays import Floats


class Remesher:
    """Counts the changes of waypoints in one optimisation, so that they come to an end.

    Each method returns the trial's own draft if it has no change to offer.
    """

    def __init__(self, problem: Problem, most_waypoints: int | None) -> None:
        self._problem, self._most_waypoints = problem, most_waypoints or math.inf
        self.refinements = self.rescues = 0
        self._violation_at_rescue = math.inf

    @property
    def has_ended(self) -> bool:
        return self.refinements == tuning.MOST_REFINEMENTS

    def ended(self, draft: Draft) -> Draft:
        """Goes straight to the last refinement, which only drops waypoints."""
        self.refinements = tuning.MOST_REFINEMENTS
        return coarser(self._problem, draft)

    def rescued(self, trial: Trial, constraints: Constraints, *, has_route: bool) -> Draft:
        """More waypoints where an optimisation is stuck; failing that, fewer."""
        violation = constraints.violation()
        futile = violation > tuning.FUTILE_RESCUE * self._violation_at_rescue
        if self.rescues == tuning.MOST_RESCUES or (self.rescues and (has_route or futile)):
            return trial.draft
        self.rescues, self._violation_at_rescue = self.rescues + 1, violation
        violated = constraints.only(constraints.excess > 0)
        more = finer(self._problem, trial, violated, tuning.RESCUE_SPACING)
        if more is trial.draft or len(more.points) > self._most_waypoints:
            return coarser(self._problem, trial.draft)
        return more

    def refined(self, trial: Trial, constraints: Constraints) -> Draft:
        """Finer and coarser by turns, and coarser at the last."""
        problem, draft, count = self._problem, trial.draft, self.refinements
        if self.has_ended:
            return draft
        remeshed = coarser(problem, draft) if count % 2 else draft
        if remeshed is draft and count < tuning.MOST_REFINEMENTS - 1:
            remeshed = finer(problem, trial, constraints, tuning.REFINEMENT_SPACING)
        if remeshed is draft and not count % 2:
            remeshed = coarser(problem, draft)
        self.refinements += remeshed is not draft
        return remeshed


def finer(problem: Problem, trial: Trial, constraints: Constraints, spacing: float) -> Draft:
    """Adds waypoints where the route presses on a radar or a boundary.

    A leg gets one if it presses further from both its ends than `spacing` times the range. A
    corner that stands clear of the radar that it turns round is cut off. A via point whose fillet
    is in violation is flown straight through.
    """
    layout, legs, draft = trial.layout, trial.legs, trial.draft
    room = tuning.ACTIVE_RANGE * constraints.radii + tuning.ACTIVE_STANDOFFS * problem.standoff
    active = constraints.only(~constraints.on_turns & (constraints.excess > -room))
    flown = np.append(0.0, np.cumsum(legs.lengths))
    at = np.interp(active.stations, np.arange(len(flown)), flown)
    nearest = np.rint(active.stations).astype(int)
    on_straight = np.abs(at - flown[nearest]) > legs.setbacks[nearest]
    least = tuning.NEW_CORNER_SETBACKS * setback(problem.aircraft, tuning.FINEST_TURN / 2)
    gaps = np.maximum(spacing * active.radii, least)
    for i in reversed(range(len(legs.lengths))):
        if (bend := _bend_in_leg(layout, i, active, at - flown[i], gaps)) is not None:
            draft = draft.spliced(i + 1, i + 1, [bend])
        turn, apart = abs(legs.turns[i]), np.abs(active.stations - i)
        in_fillet = ~on_straight & (apart < 0.5) & (active.excess > 0)
        if draft.roles[i] == STOP and turn > NEGLIGIBLE_TURN and in_fillet.any():
            draft = split(problem.aircraft, draft, layout.drawn, i)
        beside = on_straight & (apart < 1) & active.on_radars
        if draft.roles[i] == FREE and turn > tuning.FINEST_TURN and beside.any():
            nearest_contact = np.abs(at[beside] - flown[i]).min()
            ends = _cut_corner(problem, legs, i, active.radii[beside].min(), nearest_contact)
            if ends is not None:
                draft = draft.spliced(i, i + 1, layout.draw(np.array([i - 1, i]), ends))
    return draft


def _bend_in_leg(
    layout: Layout, leg: int, active: Constraints, along: Floats, gaps: Floats
) -> Floats | None:
    """A waypoint where the leg presses hardest, among the constraints that are their `gaps` clear
    of its fillets. `along` is the distance of each from the start of the leg."""
    legs = layout.legs
    before = along - legs.setbacks[leg]
    after = legs.lengths[leg] - legs.setbacks[leg + 1] - along
    pressing = np.flatnonzero(np.minimum(before, after) > gaps)
    if not len(pressing):
        return None
    k = pressing[active.excess[pressing].argmax()]
    unrolled = legs.waypoints[leg] + along[k] * direction(legs.headings[leg])
    point: Floats = layout.draw(np.array([leg]), unrolled[None])[0]
    if active.on_radars[k]:
        away = direction(layout.drawn.headings[leg] + math.pi / 2)
        away *= np.sign(away @ (point - active.obstacles[k]))
        point += tuning.FIRST_TURN * before[k] * after[k] / (before[k] + after[k]) * away
    return point


def _cut_corner(
    problem: Problem, legs: Legs, corner: int, radius: float, nearest_contact: float
) -> Floats | None:
    """The two waypoints that cut off a corner round a circle, if they fit and are worth it.

    A tangent to the circle cuts r (tan(Δ/2) - tan(Δ/4)) from each leg. A cut of c makes a new leg
    of 2 c cos(Δ/2), and so saves 2 c (1 - cos(Δ/2)).
    """
    turn = abs(legs.turns[corner])
    cut = min(
        radius * (math.tan(turn / 2) - math.tan(turn / 4)),
        nearest_contact * tuning.CUT_TOWARDS_CONTACT,
        legs.lengths[corner - 1 : corner + 1].min() / tuning.CUTS_PER_LEG,
    )
    fits = cut * math.cos(turn / 2) > tuning.CUT_SETBACKS * setback(problem.aircraft, turn / 2)
    if not fits or 2 * cut * (1 - math.cos(turn / 2)) <= tuning.WAYPOINT_COST * legs.lengths.sum():
        return None
    ends = -cut * direction(legs.headings[corner - 1]), cut * direction(legs.headings[corner])
    waypoints: Floats = legs.waypoints[corner] + np.array(ends)
    return waypoints


def coarser(problem: Problem, draft: Draft) -> Draft:
    """Drops corners that hardly turn, and merges those that crowd each other, in one sweep.

    Dropping a corner Δ between legs a and b changes the length by Δ² a b / (2 (a + b)). Merging the
    corners at the ends of a leg L adds L Δ₁ Δ₂ / 2.
    """
    start = 0
    while True:
        layout = problem.surface.lay(draft.points)
        legs = layout.legs
        a, b, turns = legs.lengths[:-1], legs.lengths[1:], np.abs(legs.turns)
        cost = tuning.WAYPOINT_COST * legs.lengths.sum()
        idle = (draft.roles[1:-1] == FREE) & (turns[1:-1] < tuning.FIRST_TURN)
        idle &= turns[1:-1] ** 2 * a * b / (a + b) / 2 < tuning.DROPPED_BELOW * cost
        crowded = legs.spare < tuning.MERGED_SPARE * legs.lengths
        crowded |= legs.lengths * turns[:-1] * turns[1:] / 2 < tuning.MERGED_BELOW * cost
        crowded &= np.isfinite(merged_turns(draft, legs, MAX_TURN))
        edits = sorted(
            [(int(i) + 1, False) for i in np.flatnonzero(idle)]
            + [(int(i), True) for i in np.flatnonzero(crowded)]
        )
        for i, merge in edits:
            if i < start:
                continue
            fewer = _merged_on(layout, draft, i) if merge else draft.spliced(i, i + 1, [])
            if problem.free_space.covers(fewer.points[i - 1 : i + 2]):
                draft, start = fewer, i
                break
        else:
            return draft


def _merged_on(layout: Layout, draft: Draft, leg: int) -> Draft:
    """As `corners.merged`, but where the true legs meet and not their chords."""
    apex = merged(Draft(layout.legs.waypoints, draft.roles), layout.legs, leg).points[leg]
    return draft.spliced(leg, leg + 2, layout.draw(np.array([leg - 1]), apex[None]))
