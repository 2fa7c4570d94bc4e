"""The RPCs of PlannerService: for each, how its request becomes a job."""

from collections.abc import Callable
from typing import Any

from google.protobuf.message import Message

from pdvg.v1 import planner_service_pb2 as pb
from pdvg_service import api
from pdvg_service.api.wire import Draft
from pdvg_service.engine.types.control import Control
from pdvg_service.server.wire import parse

SERVICE = pb.DESCRIPTOR.services_by_name["PlannerService"]


class Planner:
    """Each method is named after its RPC, and checks a request's bytes. It raises Refusal."""

    def __init__(self, monte_carlo_threads: int) -> None:
        self._threads = monte_carlo_threads

    def PlanPath(self, data: bytes) -> api.Job[Any]:
        return api.prepare_plan(parse(pb.PlanPathRequest, data))

    def StreamPlanPath(self, data: bytes) -> api.Job[Any]:
        return api.prepare_plan(parse(pb.StreamPlanPathRequest, data).request, prefix="request")

    def EvaluatePath(self, data: bytes) -> api.Job[Any]:
        return api.prepare_evaluation(parse(pb.EvaluatePathRequest, data))

    def EvaluateRoutes(self, data: bytes) -> api.Job[Any]:
        return api.prepare_routes(parse(pb.EvaluateRoutesRequest, data))

    def ErrorBudget(self, data: bytes) -> api.Job[Any]:
        return api.prepare_budget(parse(pb.ErrorBudgetRequest, data))

    def RunMonteCarlo(self, data: bytes) -> api.Job[Any]:
        return api.prepare_monte_carlo(parse(pb.RunMonteCarloRequest, data), threads=self._threads)


def run(rpc: str, job: api.Job[Any], control: Control, send: Callable[[bytes], None]) -> bytes:
    """Runs the job of an RPC. A stream's early messages go to `send`, and its last is returned."""
    encode = _plan_event if rpc == "StreamPlanPath" else Draft.encode
    streams = SERVICE.methods_by_name[rpc].server_streaming
    return encode(job.run(control, (lambda early: send(encode(early))) if streams else None))


def _plan_event(part: Draft[Message]) -> bytes:
    event = Draft(pb.StreamPlanPathResponse())
    event.attach("candidate" if isinstance(part.message, pb.Candidate) else "plan", part)
    return event.encode()
