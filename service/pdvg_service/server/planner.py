"""The five RPCs of PlannerService, as work for the pool: request bytes in, response bytes out."""

from collections.abc import Callable

from google.protobuf.message import Message

from pdvg.v1 import planner_service_pb2 as pb
from pdvg_service import api
from pdvg_service.engine.types.control import Control
from pdvg_service.server.wire import parse

SERVICE = pb.DESCRIPTOR.services_by_name["PlannerService"]

Send = Callable[[Message], None]


class Planner:
    """Each method is named after its RPC. It returns the response, or a stream's last."""

    def __init__(self, monte_carlo_threads: int) -> None:
        self._threads = monte_carlo_threads

    def PlanPath(self, data: bytes | None, control: Control, send: Send) -> Message:
        return api.prepare_plan(parse(pb.PlanPathRequest, data)).run(control)

    def StreamPlanPath(self, data: bytes | None, control: Control, send: Send) -> Message:
        def event(kind: str, message: Message) -> Message:
            response = pb.StreamPlanPathResponse()
            getattr(response, kind).CopyFrom(message)
            return response

        job = api.prepare_plan(parse(pb.StreamPlanPathRequest, data).request, prefix="request")
        return event("plan", job.run(control, lambda found: send(event("candidate", found))))

    def EvaluatePath(self, data: bytes | None, control: Control, send: Send) -> Message:
        return api.prepare_evaluation(parse(pb.EvaluatePathRequest, data)).run(control)

    def ErrorBudget(self, data: bytes | None, control: Control, send: Send) -> Message:
        return api.prepare_budget(parse(pb.ErrorBudgetRequest, data)).run(control)

    def RunMonteCarlo(self, data: bytes | None, control: Control, send: Send) -> Message:
        request = parse(pb.RunMonteCarloRequest, data)
        return api.prepare_monte_carlo(request, threads=self._threads).run(control, send)
