"""The SDK's exceptions and warnings."""

from collections.abc import Iterable
from typing import NamedTuple


class FieldError(NamedTuple):
    """One fault in a request."""

    path: str
    """Such as `scenario.radars[1].radar_constant`."""
    description: str


class PdvgError(Exception):
    """A call or a file failed. `str(error)` is fit to show to a person."""

    def __init__(
        self,
        message: str,
        *,
        reason: str = "",
        fields: Iterable[tuple[str, str]] = (),
        subjects: Iterable[str] = (),
        omitted_fields: int = 0,
    ) -> None:
        super().__init__(message)
        self.reason = reason
        """Stable, for programs: the server's reason, or else the name of the gRPC status code."""
        self.fields = tuple(FieldError(*field) for field in fields)
        self.subjects = tuple(subjects)
        """The names of the radars and regions in the way."""
        self.omitted_fields = omitted_fields
        """How many more fields are at fault than the server had room to list."""
        self.request_id = ""
        """The id under which the server's log has the call. It is empty if there was no call."""


class InvalidRequestError(PdvgError):
    """The server will not take the request as it is; `fields` says why."""


class LimitExceededError(InvalidRequestError):
    """The request, its work or its answer is larger than the server allows."""


class RouteNotFlyableError(InvalidRequestError):
    """A leg of the route is too short for its turns."""


class OutdatedServerError(InvalidRequestError):
    """The server is too old for the request; `fields` names what it would have ignored."""


class PlanningError(PdvgError):
    """No plan could be made; `reason` says why and `subjects` what is in the way."""


class UnavailableError(PdvgError):
    """No server took the call, even after retries. It is safe to send again."""


class OverloadedError(UnavailableError):
    """The server had no place, memory or worker for the call at the last retry."""


class DeadlineExceededError(PdvgError):
    """The call's timeout ran out."""


class AuthenticationError(PdvgError):
    """The bearer token is missing or wrong."""


class FileError(PdvgError):
    """A file cannot be read, understood or written."""


class FileWarning(UserWarning):
    """A file holds something that is not honoured, or cannot hold something given."""
