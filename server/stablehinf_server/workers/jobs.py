"""Each request as a call of core's public functions."""

import importlib
from collections.abc import Callable
from contextlib import suppress

from google.protobuf.message import Message

import stablehinf
from stablehinf import export, identify, simulate
from stablehinf.report import render_report
from stablehinf_proto import files, requests, steps
from stablehinf_proto.documents import to_document, to_message
from stablehinf_proto.v1 import design_service_pb2 as pb

HEAVY_MODULES = ("scipy.linalg", "flint", "scipy.sparse", "clarabel", "cvxpy")
"""What core and the strategies import late, and the first caller would otherwise wait for."""


def warm_up() -> None:
    """Loads all that a call needs, but for the plugins."""
    for name in HEAVY_MODULES:
        with suppress(ImportError):  # Only a call that needs it should fail.
            importlib.import_module(name)
    problem = stablehinf.Problem("exp(-0.2*s)/(s-1)", {"S": "(s+1)/(10*s+1)", "T": 0.5})
    stablehinf.analyze(problem)
    stablehinf.verify(problem, 2)


def list_strategies() -> pb.ListStrategiesResponse:
    return to_message(pb.ListStrategiesResponse, stablehinf.list_strategies().to_json())


def answer(request: Message, report: Callable[[pb.Progress], None]) -> Message:
    match request:
        case pb.DesignRequest():
            result = stablehinf.design(
                requests.problem_of(request),
                **requests.keywords_of(request),
                progress=lambda step: report(to_message(pb.Progress, step.to_json())),
            )
            return to_message(pb.DesignResponse, result.to_json())
        case pb.AnalyzeRequest():
            return to_message(pb.AnalyzeResponse, stablehinf.analyze(requests.problem_of(request)).to_json())
        case pb.VerifyRequest():
            problem = requests.problem_of(request)
            verification = stablehinf.verify(
                problem, requests.controller_of(request), vary=requests.vary_of(request)
            )
            return to_message(pb.VerifyResponse, verification.to_json() | {"problem": problem.to_json()})
        case pb.FindRootsRequest():
            roots = stablehinf.roots(requests.function_of(request), requests.region_of(request))
            return to_message(pb.FindRootsResponse, roots.to_json())
        case pb.FitRequest():
            fit = identify.fit(**files.fit_arguments(request))
            return to_message(pb.FitResponse, files.with_problem(fit.to_json()))
        case pb.InitRequest():
            text = stablehinf.starter_file(**files.init_arguments(request))
            return to_message(pb.InitResponse, files.with_problem({"problem_file": text}))
        case pb.SimulateRequest():
            arguments = steps.simulate_arguments(request)
            matrix = steps.steps_to_document(simulate.step_matrix(**arguments))
            return to_message(
                pb.SimulateResponse, {"steps": matrix, "problem": arguments["problem"].to_json()}
            )
        case pb.ExportRequest():
            exported = export.export_controller(**files.export_arguments(request))
            return pb.ExportResponse(text=exported.text, notes=exported.notes)
        case pb.ReportRequest():
            return pb.ReportResponse(html=render_report(**files.report_arguments(request)))
        case pb.ReportFitRequest():
            fit = identify.Fit.from_json(to_document(request.fit))
            return pb.ReportFitResponse(html=identify.render_fit_report(fit, title=request.title))
    raise TypeError(f"no job for a {type(request).__name__}")
