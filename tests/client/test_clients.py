"""Deadlines, retries and streams of both clients, against a server that follows a script."""

import asyncio
import inspect
import math
import pickle
import random
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest

import pdvg
from pdvg.v1 import planner_service_pb2 as pb
from pdvg.v1.planner_service_pb2_grpc import add_PlannerServiceServicer_to_server
from tests.servers import free_port, wait_until

Code = grpc.StatusCode
SCENARIO = pdvg.Scenario()
PATH = [(0, 0), (1, 1)]


class Scripted:
    """Answers each call with the next step: messages, then perhaps a code to fail with."""

    def __init__(self):
        self.steps, self.calls, self.ended = [], [], []

    def stream(self, request, context):
        self.calls.append((request, context.time_remaining(), dict(context.invocation_metadata())))
        ended = threading.Event()
        self.ended.append(ended)
        if not context.add_callback(ended.set):
            ended.set()
        step = self.steps[min(len(self.calls), len(self.steps)) - 1]
        for item in step(request) if callable(step) else step:
            if item == "hang":
                ended.wait(60)
            elif item == "drop":
                context.cancel()
            elif isinstance(item, tuple):
                context.abort(*item)
            else:
                yield item

    def unary(self, request, context):
        return next(self.stream(request, context), pb.EvaluatePathResponse())

    PlanPath = EvaluatePath = EvaluateRoutes = ErrorBudget = unary
    StreamPlanPath = RunMonteCarlo = stream


class Blocking:
    """An AsyncClient behind Client's interface, so that one test serves both."""

    def __init__(self, *args, **options):
        self._runner = asyncio.Runner()
        self._client = pdvg.AsyncClient(*args, **options)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()
        self._runner.close()

    def __getattr__(self, name):
        def call(*args, **options):
            result = getattr(self._client, name)(*args, **options)
            return self._items(result) if inspect.isasyncgen(result) else self._runner.run(result)

        return call

    def _items(self, generator):
        run = self._runner.get_loop().run_until_complete
        try:
            while (item := run(anext(generator, None))) is not None:
                yield item
        finally:
            run(generator.aclose())


@pytest.fixture(params=[pdvg.Client, Blocking], ids=["blocking", "asyncio"])
def kind(request):
    return request.param


@pytest.fixture
def script():
    script = Scripted()
    server = grpc.server(ThreadPoolExecutor(16))
    add_PlannerServiceServicer_to_server(script, server)
    script.address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    server.start()
    yield script
    server.stop(None)


@pytest.fixture
def sdk(kind, script):
    with kind(script.address, retries=2) as client:
        yield client


def evaluation(length):
    return pb.EvaluatePathResponse(evaluation={"length_m": length})


def candidates(*lengths):
    return [pb.StreamPlanPathResponse(candidate={"length_m": length}) for length in lengths]


def progress(*shares):
    return [pb.RunMonteCarloResponse(progress=share) for share in shares]


DOWN = (Code.UNAVAILABLE, "down")
PLAN = pb.StreamPlanPathResponse(plan={"evaluation": {"length_m": 7}})


def test_both_clients_have_the_same_methods_and_arguments():
    def methods(client):
        public = [name for name in vars(client) if not name.startswith("_")]
        return {name: inspect.signature(getattr(client, name)).parameters for name in public}

    assert methods(pdvg.Client) == methods(pdvg.AsyncClient)


def test_unavailable_is_retried_within_one_deadline(sdk, script):
    script.steps = [[DOWN], [DOWN], [evaluation(5)]]
    assert sdk.evaluate_path(SCENARIO, PATH, timeout=90).length_m == 5
    assert len(script.calls) == 3
    assert all(left < 91 for _, left, _ in script.calls)


def test_retries_end_and_leave_the_callers_random_numbers_alone(sdk, script):
    script.steps, state = [[DOWN]], random.getstate()
    with pytest.raises(pdvg.UnavailableError, match=script.address):
        sdk.plan_path(SCENARIO)
    assert len(script.calls) == 3
    assert random.getstate() == state


def test_a_call_that_the_transport_drops_is_unavailable(sdk, script):
    script.steps = [["drop"], [evaluation(5)]]
    assert sdk.evaluate_path(SCENARIO, PATH).length_m == 5


def test_closing_a_client_ends_its_calls_for_good(script):
    script.steps = [["hang"]]
    with ThreadPoolExecutor(1) as pool, pdvg.Client(script.address) as client:
        call = pool.submit(client.evaluate_path, SCENARIO, PATH)
        wait_until(script.calls.copy)
    assert (call.exception().reason, len(script.calls)) == ("CANCELLED", 1)


def test_ctrl_c_while_a_call_starts_does_not_hang_the_close(script):
    code = f"""if True:
        import grpc._channel, pdvg

        def interrupt(state):
            raise KeyboardInterrupt

        grpc._channel._run_channel_spin_thread = interrupt
        try:
            with pdvg.Client("{script.address}") as client:
                next(client.stream_plan_path(pdvg.Scenario()))
        except KeyboardInterrupt:
            print("left")
    """
    script.steps = [["hang"]]
    assert subprocess.check_output([sys.executable, "-c", code], timeout=60) == b"left\n"


def test_no_other_code_is_retried(sdk, script):
    expected = {
        Code.INVALID_ARGUMENT: pdvg.InvalidRequestError,
        Code.FAILED_PRECONDITION: pdvg.PlanningError,
        Code.DEADLINE_EXCEEDED: pdvg.DeadlineExceededError,
        Code.UNAUTHENTICATED: pdvg.AuthenticationError,
    }
    for count, code in enumerate(set(Code) - {Code.OK, Code.UNAVAILABLE}, 1):
        script.steps = [[(code, "no")]]
        with pytest.raises(pdvg.PdvgError) as caught:
            sdk.error_budget(SCENARIO, PATH)
        assert type(caught.value) is expected.get(code, pdvg.PdvgError)
        assert (caught.value.reason, len(script.calls)) == (code.name, count)


def test_calls_have_a_deadline_unless_told_otherwise(sdk, script):
    script.steps = [[evaluation(1)]]
    for timeout in (None, math.inf, 1e30):
        sdk.evaluate_path(SCENARIO, PATH, timeout=timeout)
    default, *endless = (left for _, left, _ in script.calls)
    assert 200 < default < 302
    assert min(endless) > 1e9


def test_a_deadline_ends_a_call(sdk, script):
    script.steps = [["hang"]]
    with pytest.raises(pdvg.DeadlineExceededError, match=r"within 0\.05 s"):
        sdk.evaluate_path(SCENARIO, PATH, timeout=0.05)


def test_an_unreachable_server_fails_before_the_deadline(kind):
    with kind(f"127.0.0.1:{free_port()}", retries=1, timeout=math.inf) as client:
        assert client.health() is False
        with pytest.raises(pdvg.UnavailableError, match="cannot reach a server"):
            list(client.stream_plan_path(SCENARIO))


def test_a_broken_plan_stream_resumes_without_repeats(sdk, script):
    script.steps = [[*candidates(1, 2), DOWN], [*candidates(1), DOWN], [*candidates(1, 2, 3), PLAN]]
    *tried, plan = sdk.stream_plan_path(SCENARIO)
    assert [candidate.length_m for candidate in tried] == [1, 2, 3]
    assert plan.evaluation.length_m == 7


def test_a_stream_resumed_on_an_unlike_replica_gives_all_of_that_replicas_candidates(sdk, script):
    confirmed = pb.StreamPlanPathResponse()
    script.steps = [[*candidates(1, 2, 3), DOWN], [confirmed, *candidates(1, 2.5, 2.5, 4), PLAN]]
    *tried, _ = sdk.stream_plan_path(SCENARIO)
    assert [candidate.length_m for candidate in tried] == [1, 2, 3, 2.5, 2.5, 4]


def test_progress_only_rises_over_a_retry(sdk, script):
    result = pb.RunMonteCarloResponse(result={"runs": 9})
    script.steps = [[*progress(0, 0.5), DOWN], [*progress(0, 0.25, 0.75), result]]
    seen = []
    assert sdk.run_monte_carlo(SCENARIO, PATH, on_progress=seen.append).runs == 9
    assert seen == [0, 0.5, 0.75]


def test_a_stream_without_a_result_is_an_error(sdk, script):
    script.steps = [progress(0.5)]
    with pytest.raises(pdvg.PdvgError, match="before its result"):
        sdk.run_monte_carlo(SCENARIO, PATH)


def test_leaving_a_stream_cancels_its_call(sdk, script):
    script.steps = [[*candidates(1), "hang"], [*progress(0.5), "hang"]]
    stream = sdk.stream_plan_path(SCENARIO)
    next(stream)
    stream.close()
    with pytest.raises(ZeroDivisionError):
        sdk.run_monte_carlo(SCENARIO, PATH, on_progress=lambda share: share / 0)
    assert [ended.wait(30) for ended in script.ended] == [True, True]


def by_first_north(request):
    north = request.route.waypoints[0].north_m
    if north == -1:
        return [(Code.INVALID_ARGUMENT, "bad")]
    return ["hang"] if north == -2 else [evaluation(north)]


def test_many_paths_run_together_and_come_back_in_order(sdk, script):
    together = threading.Barrier(4, timeout=30)
    script.steps = [lambda request: (together.wait(), by_first_north(request))[1]]

    def refilled():
        path = np.zeros((2, 2))
        for north in range(40):
            path[0, 0] = north
            yield path

    results = sdk.evaluate_paths(SCENARIO, refilled(), concurrency=4)
    assert [result.length_m for result in results] == list(range(40))
    assert sdk.evaluate_paths(SCENARIO, []) == []


def test_one_failed_path_cancels_the_rest_and_is_named(sdk, script):
    script.steps = [by_first_north]
    with pytest.raises(pdvg.InvalidRequestError) as caught:
        sdk.evaluate_paths(SCENARIO, [[(n, 0)] for n in (-2, -1, *range(50))], concurrency=2)
    assert caught.value.__notes__ == ["while evaluating paths[1]"]
    assert len(script.calls) <= 2
    wait_until(lambda: all(ended.is_set() for ended in script.ended), timeout=30)


def test_failed_paths_can_keep_their_places(sdk, script):
    script.steps = [by_first_north]
    paths = [[(3, 0)], [(-1, 0)], [(1, 2, 3)], [(4, 0)]]
    first, refused, misshapen, last = sdk.evaluate_paths(SCENARIO, paths, return_exceptions=True)
    assert (first.length_m, last.length_m) == (3, 4)
    assert isinstance(refused, pdvg.InvalidRequestError)
    assert misshapen.fields[0].path == "route.waypoints"


def test_every_form_of_path_is_sent(sdk, script):
    script.steps = [[evaluation(1)]]
    route = pdvg.Route(waypoints=[pdvg.Point(north_m=1, east_m=2)])
    plan = pdvg.Plan(pb.PlanPathResponse(route=route))
    for path in (route, plan, [(1, 2)], np.array([[1, 2]]), pdvg.Trajectory(time_s=[0, 1])):
        sdk.evaluate_path(SCENARIO, path)
    *routes, sampled = (request for request, _, _ in script.calls)
    assert [request.route for request in routes] == [route] * 4
    assert sampled.trajectory.time_s == [0, 1]


def test_the_token_is_sent_and_never_shown(kind, script):
    script.steps = [[evaluation(1)]]
    with kind(script.address, token="s3cret\n") as client:
        client.evaluate_path(SCENARIO, PATH)
    assert script.calls[0][2]["authorization"] == "Bearer s3cret"
    assert "s3cret" not in repr(pdvg.AsyncClient(token="s3cret"))


def test_every_try_has_the_calls_request_id_and_so_has_its_error(sdk, script):
    script.steps = [[DOWN]]
    for given in ("sortie-7.leg_2", None):
        script.calls.clear()
        with pytest.raises(pdvg.UnavailableError) as caught:
            list(sdk.stream_plan_path(SCENARIO, request_id=given))
        sent = [headers["x-request-id"] for _, _, headers in script.calls]
        assert sent == [given or caught.value.request_id] * 3
        assert pickle.loads(pickle.dumps(caught.value)).request_id == sent[0] != ""
    with pytest.raises(ValueError, match="request_id"):
        sdk.evaluate_paths(SCENARIO, [PATH], request_id="two words")


class Tagging(grpc.UnaryUnaryClientInterceptor, grpc.UnaryStreamClientInterceptor):
    def intercept_unary_unary(self, continuation, details, request):
        return continuation(details._replace(metadata=[*details.metadata, ("unit", "7")]), request)

    def intercept_unary_stream(self, continuation, details, request):
        # A plain generator, as some tracing libraries put in the place of the call.
        yield from self.intercept_unary_unary(continuation, details, request)


async def tag(self, continuation, details, request):
    metadata = grpc.aio.Metadata(*details.metadata, ("unit", "7"))
    return await continuation(details._replace(metadata=metadata), request)


class AsyncTagging(grpc.aio.UnaryUnaryClientInterceptor):
    intercept_unary_unary = tag


class AsyncStreamTagging(grpc.aio.UnaryStreamClientInterceptor):
    intercept_unary_stream = tag


def test_interceptors_see_every_try(kind, script):
    right, wrong = [Tagging()], [AsyncTagging(), AsyncStreamTagging()]
    if kind is Blocking:
        right, wrong = wrong, right
    script.steps = [[DOWN], [evaluation(5)], [evaluation(6)], [DOWN], [*candidates(1), PLAN]]
    with kind(script.address, interceptors=right) as client:
        assert client.evaluate_path(SCENARIO, PATH).length_m == 5
        assert client.evaluate_paths(SCENARIO, [PATH])[0].length_m == 6
        assert len(list(client.stream_plan_path(SCENARIO))) == 2
    assert [headers["unit"] for _, _, headers in script.calls] == ["7"] * 5
    with pytest.raises(TypeError, match="must derive from"):
        kind(script.address, interceptors=wrong)


def test_channel_options_overrule_the_sdks_own(kind, script):
    script.steps = [[evaluation(5)]]
    options = [("grpc.primary_user_agent", "mission-planner/3")]
    with kind(script.address, channel_options=options) as client:
        client.evaluate_path(SCENARIO, PATH)
    assert script.calls[0][2]["user-agent"].startswith("mission-planner/3 ")
    with (
        kind(script.address, channel_options={"grpc.max_receive_message_length": 4}) as client,
        pytest.raises(pdvg.PdvgError, match="answer is larger"),
    ):
        client.evaluate_path(SCENARIO, PATH)
    with pytest.raises(TypeError, match="channel option"):
        kind(script.address, channel_options={"grpc.keepalive_time_ms": 1.5})


def test_misuse_names_its_cause(sdk):
    with pytest.raises(TypeError, match="load_scenario"):
        sdk.plan_path("scenario.json")
    with pytest.raises(TypeError, match="path must be"):
        sdk.evaluate_path(SCENARIO, "route.gpx")
    with pytest.raises(pdvg.InvalidRequestError, match="seed"):
        sdk.run_monte_carlo(SCENARIO, PATH, seed=-1)
    with pytest.raises(ValueError, match="timeout"):
        sdk.plan_path(SCENARIO, timeout=math.nan)
    with pytest.raises(ValueError, match="concurrency"):
        sdk.evaluate_paths(SCENARIO, [PATH], concurrency=0)
    sdk.close()
    with pytest.raises(ValueError, match="closed"):
        sdk.plan_path(SCENARIO)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"address": "http://127.0.0.1:50051"}, "HOST:PORT"),
        ({"address": "127.0.0.1"}, "HOST:PORT"),
        ({"address": "127.0.0.1:70000"}, "HOST:PORT"),
        ({"address": []}, "HOST:PORT"),
        ({"timeout": 0}, "timeout"),
        ({"retries": -1}, "retries"),
        ({"token": ""}, "token"),
        ({"token": "two\nlines"}, "token"),
    ],
)
def test_bad_settings_are_refused_at_once(options, cause):
    with pytest.raises(ValueError, match=cause):
        pdvg.Client(**options)
