"""The client for ordinary and threaded programs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from time import sleep
from typing import TYPE_CHECKING, Any, Self

import grpc
from google.protobuf.message import Message
from numpy.typing import ArrayLike

from stablehinf import Analysis, Catalog, Problem, Progress, Result, Roots, Verification
from stablehinf.export import Export
from stablehinf.frontend import DEFAULT_METHOD, require_gamma_opt
from stablehinf.simulate import OVERSHOOT, Setpoint, StepMatrix, StepResponses
from stablehinf_client import answers
from stablehinf_client.answers import DEFAULT_TIMEOUT, LONG_TIMEOUT
from stablehinf_client.connection import Connection
from stablehinf_proto import files, requests
from stablehinf_proto.steps import simulate_request
from stablehinf_proto.transport import FilePath
from stablehinf_proto.v1 import design_service_pb2 as pb

if TYPE_CHECKING:
    from stablehinf.identify import Fit


class Client(Connection):
    """Each method is the function of that name in `stablehinf` or a leaf, with a `timeout` in seconds.

    One client serves any number of threads. Use it in a ``with`` block, or `close` it.
    """

    _library = grpc

    def design(
        self,
        problem: Problem,
        *,
        strategy: str = "auto",
        method: str = DEFAULT_METHOD,
        level: float | None = None,
        order: int | None = None,
        anchor: float | None = None,
        options: Mapping[str, object] | None = None,
        exact_only: bool = False,
        time_limit: float | None = None,
        progress: Callable[[Progress], object] | None = None,
        timeout: float | None = None,
    ) -> Result:
        """The search ends at `time_limit`, or shortly before `timeout`; with neither, after 60 s.

        An exception from `progress` cancels the design. If a replica is lost, the steps start again.
        """
        time_limit, timeout = answers.design_times(time_limit, timeout)
        request = requests.design_request(
            problem,
            options,
            strategy=strategy,
            method=method,
            level=level,
            order=order,
            anchor=anchor,
            exact_only=bool(exact_only),
            time_limit=time_limit,
        )
        if progress is None:
            return answers.read_result(request, self._call("Design", request, timeout))
        watch = pb.WatchDesignRequest(design=request)
        return answers.read_result(
            request, self._call("WatchDesign", watch, timeout, partial(_follow, request, progress))
        )

    def analyze(self, problem: Problem, *, timeout: float = DEFAULT_TIMEOUT) -> Analysis:
        request = requests.analyze_request(problem)
        return answers.read_analysis(request, self._call("Analyze", request, timeout), problem)

    def gamma_opt(self, problem: Problem, *, timeout: float = DEFAULT_TIMEOUT) -> float:
        return require_gamma_opt(self.analyze(problem, timeout=timeout))

    def verify(
        self, problem: object, controller: object, *, vary: object = None, timeout: float = DEFAULT_TIMEOUT
    ) -> Verification:
        request = requests.verify_request(problem, controller, vary)
        return answers.read_verification(request, self._call("Verify", request, timeout))

    def roots(
        self, expression: object, region: Iterable[float] | None = None, *, timeout: float = DEFAULT_TIMEOUT
    ) -> Roots:
        response = self._call("FindRoots", requests.roots_request(expression, region), timeout)
        return answers.read(Roots, response)

    def list_strategies(self, *, timeout: float = DEFAULT_TIMEOUT) -> Catalog:
        return answers.read(Catalog, self._call("ListStrategies", pb.ListStrategiesRequest(), timeout))

    def fit(
        self,
        log: object = None,
        *,
        time: object = None,
        inputs: object = None,
        outputs: object = None,
        model: str = "auto",
        problem: bool = True,
        timeout: float = LONG_TIMEOUT,
    ) -> Fit:
        """`log` is a path on this machine, or the bytes of a file."""
        with answers.naming(log):
            request = files.fit_request(log, time, inputs, outputs, model, problem)
            return answers.read_fit(self._call("Fit", request, timeout))

    def starter_file(
        self,
        plant: object,
        parameters: Mapping[str, float] | None = None,
        *,
        goal: str = "tracking",
        timeout: float = LONG_TIMEOUT,
    ) -> str:
        response = self._call("Init", files.init_request(plant, parameters, goal), timeout)
        return response.problem_file

    def step_matrix(
        self,
        problem: object,
        controller: object,
        *,
        horizon: float | None = None,
        times: ArrayLike | None = None,
        setpoint: Setpoint | Sequence[Setpoint] | None = None,
        timeout: float = LONG_TIMEOUT,
    ) -> StepMatrix:
        request = simulate_request(problem, controller, horizon, times, setpoint)
        return answers.read_steps(request, self._call("Simulate", request, timeout))

    def step_responses(
        self,
        problem: object,
        controller: object,
        *,
        horizon: float | None = None,
        times: ArrayLike | None = None,
        setpoint: Setpoint | Sequence[Setpoint] | None = None,
        timeout: float = LONG_TIMEOUT,
    ) -> StepResponses:
        steps = self.step_matrix(
            problem, controller, horizon=horizon, times=times, setpoint=setpoint, timeout=timeout
        )
        return steps.single_loop()

    def export_controller(
        self,
        result: Result,
        format: str,
        *,
        sample_time: float | None = None,
        output: FilePath | None = None,
        prefix: str = "controller",
        overshoot: float | None = None,
        precision: str = "double",
        time_unit: str | None = None,
        timeout: float = LONG_TIMEOUT,
    ) -> Export:
        """`output` is a path on this machine."""
        request = files.export_request(
            result,
            format,
            sample_time=sample_time,
            prefix=prefix,
            overshoot=overshoot,
            precision=precision,
            time_unit=time_unit,
        )
        return answers.read_export(self._call("Export", request, timeout), output)

    def render_report(
        self,
        result: Result,
        *,
        compare: object = None,
        overshoot: float = OVERSHOOT,
        name: str = "",
        timeout: float = LONG_TIMEOUT,
    ) -> str:
        response = self._call("Report", files.report_request(result, compare, overshoot, name), timeout)
        return response.html

    def render_fit_report(self, fit: Fit, *, title: str = "", timeout: float = DEFAULT_TIMEOUT) -> str:
        response = self._call("ReportFit", files.report_fit_request(fit, title), timeout)
        return response.html

    def version(self, *, timeout: float = DEFAULT_TIMEOUT) -> str:
        """The server's release."""
        response = self._call("GetVersion", pb.GetVersionRequest(), timeout)
        return response.version

    def close(self) -> None:
        """Cancels the calls that are running."""
        for channel in self._release():
            channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _call(
        self, method: str, request: Message, timeout: float, finish: Callable[[Any], Any] = lambda r: r
    ) -> Any:
        attempts = self._attempts(request, timeout)
        while True:
            try:
                return finish(self._start(method, request, attempts))
            except grpc.RpcError as error:
                sleep(attempts.pause_after(error))


def _follow(
    request: pb.DesignRequest, progress: Callable[[Progress], object], stream: Any
) -> pb.DesignResponse | None:
    result = None
    try:
        for event in stream:
            if event.HasField("result"):
                result = event.result
            elif event.HasField("progress"):
                progress(answers.read_progress(request, event.progress))
    finally:
        stream.cancel()
    return result
