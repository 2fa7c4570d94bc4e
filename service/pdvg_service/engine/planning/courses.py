"""Holds a route to the courses on which it must leave the start and reach the goal.

A route flies straight at both ends, in any wind, so its first and last legs must lie on those
courses. The goal is treated as the start of the reversed route, on the reciprocal course.
"""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdvg_service.engine.planning.corners import is_well_formed
from pdvg_service.engine.planning.draft import FREE, LEAD, STOP, Draft
from pdvg_service.engine.planning.dubins import dubins_corners
from pdvg_service.engine.planning.first_turn import EITHER, Complexes, FirstTurns
from pdvg_service.engine.planning.free_space import FreeSpace
from pdvg_service.engine.planning.surface.plane import Plane
from pdvg_service.engine.trajectory.route import SAME_POINT, measure_legs
from pdvg_service.engine.types.arrays import Floats
from pdvg_service.engine.types.inputs import PlanningTask

COURSE_TOLERANCE = math.radians(1e-3)
"""A plan's first and last legs are this near to their courses."""
_LARGEST_CORRECTION = 0.05
"""Radians. A lead waypoint that has strayed no further from its course is moved back onto it."""
_MOST_TURNS_TESTED = 80
"""Against the free space, for one end of one draft."""

Senses = tuple[int, int]
"""Of the turns away from the start and from the goal: LEFT, RIGHT or EITHER."""


@dataclass(frozen=True, eq=False)
class End:
    """The start or the goal, with the course on which a route must lead away from it."""

    surface: Plane
    stop: Floats
    """(2,) in the chart."""
    outward: float
    """The course at the start, and its reciprocal at the goal."""

    def seen(self, points: Floats) -> Complexes:
        """Points of the chart as true distances along the outward course, + i to its right."""
        offsets = self.surface.offsets_from(self.stop, points)
        seen: Complexes = (offsets[:, 0] + 1j * offsets[:, 1]) * cmath.exp(-1j * self.outward)
        return seen

    def drawn(self, seen: Complexes) -> Floats:
        """The inverse of `seen`."""
        offsets = seen * cmath.exp(1j * self.outward)
        return self.surface.at_offsets(self.stop, np.column_stack([offsets.real, offsets.imag]))

    def error(self, waypoint: Floats) -> float:
        """Radians to the right of the outward course at which the leg to a waypoint leaves."""
        seen = complex(self.seen(waypoint[None])[0])
        return cmath.phase(seen) if abs(seen) > SAME_POINT else math.pi

    def is_held_by(self, waypoint: Floats) -> bool:
        return abs(self.error(waypoint)) <= COURSE_TOLERANCE

    @cached_property
    def drawn_heading(self) -> float:
        """The outward course in the chart."""
        north, east = self.drawn(np.array([1.0 + 0j]))[0] - self.stop
        return math.atan2(east, north)


@dataclass(frozen=True, eq=False)
class Courses:
    surface: Plane
    start: End | None
    """None where the course is free, as for `goal`."""
    goal: End | None

    @staticmethod
    def of(task: PlanningTask, surface: Plane) -> "Courses":
        start, goal, stops = task.start_course, task.goal_course, surface.stops
        return Courses(
            surface,
            None if start is None else End(surface, stops[0], start),
            None if goal is None else End(surface, stops[-1], goal + math.pi),
        )

    def __bool__(self) -> bool:
        return bool(self.start or self.goal)

    def reversed(self) -> "Courses":
        return Courses(self.surface, self.goal, self.start)

    def are_held_by(self, points: Floats) -> bool:
        ends = ((self.start, points[1]), (self.goal, points[-2]))
        return all(end.is_held_by(waypoint) for end, waypoint in ends if end)

    def held(self, draft: Draft, space: FreeSpace, senses: Senses = (EITHER, EITHER)) -> Draft:
        """The draft with its end legs on course. One that is well off course gains a turn, which
        is the shortest that keeps to the `space`, if any does. The result may not be flyable."""
        if not self:
            return draft

        def leave(end: End, outward: Draft) -> Draft:
            sense = senses[end is self.goal]
            return self._corrected(end, outward) or self._turned(end, outward, space, sense)

        stale = draft.roles == LEAD
        stale[[1, -2]] = False
        return self._at_each_end(Draft(draft.points, np.where(stale, FREE, draft.roles)), leave)

    def joined(self, draft: Draft, space: FreeSpace, senses: Senses = (EITHER, EITHER)) -> Draft:
        """As `held`, but a flyable draft stays flyable."""
        if not self:
            return draft
        turned = self.held(draft, space, senses)
        if self._is_well_formed(turned):
            return turned
        mended = self.held(self.surface.made_flyable(turned), space, senses)
        looped = self.held(self._looped(draft), space)
        flyable = [one for one in (mended, looped) if self._is_well_formed(one)] or [turned]
        return min(
            flyable, key=lambda one: (not space.covers(one.points), self.surface.length(one.points))
        )

    @cached_property
    def _first_turns(self) -> FirstTurns:
        return FirstTurns(self.surface.scenario.aircraft)

    def _is_well_formed(self, draft: Draft) -> bool:
        return is_well_formed(self.surface.lay(draft.points).legs)

    def _at_each_end(self, draft: Draft, edit: Callable[[End, Draft], Draft]) -> Draft:
        """`edit` is given each end that has a course, and the draft as it leads away from there."""
        if self.start:
            draft = edit(self.start, draft)
        if self.goal:
            draft = edit(self.goal, draft.reversed()).reversed()
        return draft

    def _corrected(self, end: End, draft: Draft) -> Draft | None:
        """The draft with its second waypoint on course, if that takes only a small correction."""
        points, roles, error = draft.points.copy(), draft.roles.copy(), end.error(draft.points[1])
        # The one corner of a route may lie on both courses, and can then be moved onto neither.
        is_shared = len(points) == 3 and self.start and self.goal
        if roles[1] == LEAD and not is_shared and abs(error) < _LARGEST_CORRECTION:
            points[1] = end.drawn(end.seen(points[1:2]).real.astype(np.complex128))[0]
        elif abs(error) > COURSE_TOLERANCE:
            return None
        elif roles[1] == FREE:
            roles[1] = LEAD
        return Draft(points, roles)

    def _turned(self, end: End, draft: Draft, space: FreeSpace, sense: int) -> Draft:
        roles = draft.roles.copy()
        if roles[1] == LEAD and len(roles) > 3:
            roles[1] = FREE
        draft, last = Draft(draft.points, roles), 1 + int(np.argmax(roles[1:] != FREE))
        turns = self._first_turns.onto(end.seen(draft.points[: last + 3]), last, sense)
        shortest = with_room = None
        for _, turn in zip(range(_MOST_TURNS_TESTED), turns, strict=False):
            turned = draft.spliced(1, turn.resumes_at, end.drawn(turn.corners))
            turned.roles[1], count = LEAD, len(turn.corners)
            if space.covers(turned.points[: count + 2]):
                return turned
            if not with_room and space.covers(turned.points[: count + 1]):
                with_room = turned
            shortest = shortest or turned
        return with_room or shortest or self._with_loop(end, draft)

    def _looped(self, draft: Draft) -> Draft:
        """Joins each course to the route by a Dubins path, which is flyable however near it is."""
        if len(draft.points) == 2 and self.start and self.goal:
            loop = dubins_corners(
                self.surface.scenario.aircraft,
                self.start.stop,
                self.start.drawn_heading,
                self.goal.stop,
                self.goal.drawn_heading + math.pi,
            )
            return draft.spliced(1, 1, loop)
        return self._at_each_end(draft, self._with_loop)

    def _with_loop(self, end: End, draft: Draft) -> Draft:
        """The loop ends on the first leg, where the fillet after that leg begins."""
        if end.is_held_by(draft.points[1]):
            return draft
        aircraft, seen = self.surface.scenario.aircraft, end.seen(draft.points[:3])
        legs = measure_legs(aircraft, np.column_stack([seen.real, seen.imag]))
        share = max(1 - legs.setbacks[1] / max(legs.lengths[0], SAME_POINT), 0.0)
        loop = dubins_corners(
            aircraft, np.zeros(2), 0.0, share * legs.waypoints[1], float(legs.headings[0])
        )
        looped = draft.spliced(1, 1, end.drawn(loop[:, 0] + 1j * loop[:, 1]))
        if looped.roles[1] != STOP:
            looped.roles[1] = LEAD
        return looped
