"""The headers and trailers that the SDK and the server both know."""

import re

REQUEST_ID_KEY = "x-request-id"
REQUEST_ID = re.compile(r"[A-Za-z0-9._-]{1,64}")

VERSION_KEY = "pdvg-version"
"""A server that sends this trailer refuses unknown fields. The first release does neither."""

CONFIRM_KEY = "pdvg-confirm"
"""Asks such a server to begin a stream with an empty message.

A stream's reader cannot wait for the trailers, and an interceptor may hide the headers from it.
"""

PATIENCE_KEY = "pdvg-patience-ms"
"""Asks for OVERLOADED, in place of a longer wait, if the queue stands still for this long."""
