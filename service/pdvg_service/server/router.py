"""Gives each incoming call its handler: the planner, health, reflection, or a refusal."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import grpc

from pdvg_service.server import refusals
from pdvg_service.server.calls import Call, Method, Reporter
from pdvg_service.server.compute import PLANNER_METHODS, Compute
from pdvg_service.server.exchange import Exchange, Transfers, method_handler
from pdvg_service.server.reflection import REFLECTION_METHODS, Reflection
from pdvg_service.server.tokens import Tokens


class Router(grpc.GenericRpcHandler):
    """Looks a handler up by the path of its method. gRPC answers UNIMPLEMENTED for any other."""

    def __init__(self, handlers: Mapping[str, Any]) -> None:
        self._handlers = handlers

    def service(self, handler_call_details: grpc.HandlerCallDetails) -> Any:
        return self._handlers.get(handler_call_details.method)


class GuardedMethods:
    """The methods that need a token, if the server has any: all of them but health's."""

    def __init__(
        self, compute: Compute, tokens: Tokens | None, reporter: Reporter, transfers: Transfers
    ) -> None:
        self._tokens = tokens
        self._reporter = reporter
        self.has_seen_a_proxy = False
        """Whether a call has come with the `Via` header, which HTTP proxies add."""
        reflection = Reflection()
        answers = {
            **dict.fromkeys(PLANNER_METHODS, compute.answer),
            **dict.fromkeys(REFLECTION_METHODS, lambda _, exchange: reflection.answer(exchange)),
        }
        self.handlers = {
            method.path: method_handler(partial(self._guard, method, answer), transfers)
            for method, answer in answers.items()
        }

    def _guard(
        self, method: Method, answer: Callable[[Call, Exchange], None], exchange: Exchange
    ) -> None:
        with self._reporter.handling(method, exchange) as call:
            if self._tokens and not self._tokens.accept(exchange.header("authorization")):
                raise refusals.unauthenticated()
            if exchange.header("via"):
                self.has_seen_a_proxy = True
            answer(call, exchange)
