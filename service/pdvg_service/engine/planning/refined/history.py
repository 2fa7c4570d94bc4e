"""What the refined method has already tried, so that it does not spend time on it again."""

import math
from dataclasses import dataclass, field

from pdvg_service.engine.planning.draft import Draft, leg_lengths
from pdvg_service.engine.planning.refined import tuning
from pdvg_service.engine.planning.refined.roadmap.search import GraphPath


@dataclass
class _ClassRecord:
    """What is known of one homotopy class."""

    closed: bool = False
    """Its shortest route was found, or shown to be too long."""
    tried_with_drift: set[bool] = field(default_factory=set)
    """For the roadmaps from which it was tried: whether they counted drift."""
    may_retry: bool = False
    """Its last attempt showed nothing about the class itself."""
    last_roadmap: int = 0
    """The number of the last roadmap that it was tried from."""
    shortest: float = math.inf
    """The least length of the paths that it was tried from."""
    first_guess: Draft | None = None
    """The first that it was given."""


class History:
    """A class that failed may yet succeed from another first guess. While there is no route, it
    gets one from every roadmap. Afterwards it gets one that ignores drift and one that counts it.
    A much shorter path is always tried, since the earlier ones may have gone far out of their way
    to keep a spike off a radar.
    """

    def __init__(self) -> None:
        self._classes: dict[tuple[int, ...], _ClassRecord] = {}
        self._first_guesses: set[bytes] = set()
        self._roadmap, self._with_drift, self._retrying = 0, False, False

    def start_roadmap(self, *, with_drift: bool, has_route: bool) -> None:
        self._roadmap += 1
        self._with_drift, self._retrying = with_drift, not has_route

    def is_open(self, path: GraphPath) -> bool:
        """Whether the path's class deserves an attempt from the present roadmap."""
        record = self._classes.get(path.signatures, _ClassRecord())
        if record.last_roadmap < self._roadmap and path.length < record.shortest * (
            1 - tuning.MUCH_SHORTER
        ):
            return True
        if record.closed or record.last_roadmap == self._roadmap:
            return False
        return self._retrying or record.may_retry or self._with_drift not in record.tried_with_drift

    def is_new(self, draft: Draft) -> bool:
        return draft.points.tobytes() not in self._first_guesses

    def note_attempt(self, path: GraphPath, draft: Draft) -> None:
        self._first_guesses.add(draft.points.tobytes())
        record = self._classes.setdefault(path.signatures, _ClassRecord())
        record.may_retry, record.shortest = False, min(record.shortest, path.length)
        record.tried_with_drift.add(self._with_drift)
        record.last_roadmap, record.first_guess = self._roadmap, record.first_guess or draft

    def allow_retry(self, path: GraphPath) -> None:
        self._classes[path.signatures].may_retry = True

    def close(self, path: GraphPath) -> None:
        self._classes[path.signatures].closed = True

    def shortest_first_guesses(self) -> list[Draft]:
        """One for each class that was attempted, shortest first."""
        drafts = [record.first_guess for record in self._classes.values() if record.first_guess]
        return sorted(drafts, key=lambda draft: leg_lengths(draft.points).sum())
