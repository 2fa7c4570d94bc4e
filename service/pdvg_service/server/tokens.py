"""The bearer tokens that the server accepts."""

import hashlib
import hmac
from pathlib import Path

from pdvg._credentials import read_tokens
from pdvg_service.server.reloading import Reloading, blaming


class Tokens:
    def __init__(self, file: Path) -> None:
        """`file` has one token on each line. Raises SettingsError if it is unusable."""

        def read() -> list[bytes]:
            with blaming("token_file"):
                return [_digest(token) for token in read_tokens(file)]

        self._digests = Reloading("tokens", [file], read)

    def accept(self, authorization: str) -> bool:
        """Whether the value of an `authorization` header holds one of the tokens."""
        scheme, _, token = authorization.partition(" ")
        # Digests are compared, and all of them, so that the time taken tells nothing of any token.
        given = _digest(token.strip())
        matches = [hmac.compare_digest(given, known) for known in self._digests.current()]
        return any(matches) and scheme.lower() == "bearer"


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()
