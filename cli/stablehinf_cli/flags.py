"""The flags that several commands share, and what they mean to the library."""

import re
import sys
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, ParamSpec, TypeVar

from typer import Argument, Option

from stablehinf import InputError, Problem, ProblemTemplate
from stablehinf.frontend import (
    DEFAULT_METHOD,
    DEFAULT_TIME_LIMIT,
    idle_names,
    overridden,
    parameters_in,
    spelled_out,
)
from stablehinf_cli.arguments import assignments, load_template, parameter_values, unless_none
from stablehinf_cli.terminal import note

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

EXPONENTIAL = re.compile(r"(?<![a-z_])(exp(?![a-z_])|e\s*(\^|\*\*))", re.IGNORECASE)

ProblemFile = Annotated[
    Path | None, Argument(metavar="PROBLEM", help="A problem file, as from 'fit' or 'init'; or give --plant.")
]
Parameters = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="Give or override a parameter. Repeatable.")
]
AsJson = Annotated[bool, Option("--json", help="Print JSON in place of the summary.")]


@dataclass(frozen=True)
class ProblemFlags:
    plant: Annotated[str | None, Option(metavar="EXPR", help="The plant, as in 'exp(-0.2*s)/(s-1)'.")] = None
    ws: Annotated[str | None, Option(metavar="EXPR", help="The weight on S.")] = None
    wps: Annotated[str | None, Option(metavar="EXPR", help="The weight on PS, the answer to a load.")] = None
    wks: Annotated[str | None, Option(metavar="EXPR", help="The weight on KS.")] = None
    wt: Annotated[str | None, Option(metavar="EXPR", help="The weight on T.")] = None
    limit: Annotated[
        list[str] | None,
        Option(metavar="NAME=PEAK", help="Cap the peak of S, T or KS, as in S=1.6. Repeatable."),
    ] = None
    uncertain: Annotated[
        list[str] | None,
        Option(metavar="NAME=RANGE", help="A range, as in theta=75:115 or delay=20%. Repeatable."),
    ] = None
    parameters: Parameters = None

    def ranges(self) -> dict[str, str | None]:
        return {name: unless_none(text) for name, text in assignments("--uncertain", self.uncertain).items()}

    def limits(self) -> dict[str, str | None]:
        if slip := next((text for text in self.limit or () if re.search("[<≤]|=.*=", text)), None):
            raise InputError(f"--limit takes one peak at a time, as in --limit S=1.6, not {slip!r}", "limits")
        return {name: unless_none(text) for name, text in assignments("--limit", self.limit).items()}

    def template(self, file: Path | None) -> ProblemTemplate:
        """PROBLEM, which is a file or else these flags."""
        if file is not None:
            self.require_unused()
            return load_template(file)
        if self.plant is None:
            raise InputError("no problem is given: name a problem file, or give --plant EXPR --ws EXPR")
        weights = {"S": self.ws, "PS": self.wps, "KS": self.wks, "T": self.wt}
        return ProblemTemplate(self.plant, {key: text for key, text in weights.items() if text is not None})

    def problem(self, file: Path | None, controller: object = None, form: object = None) -> Problem:
        """`--set` may also give a parameter that only the `controller` expression uses."""
        template = overridden(self.template(file), self.limits(), form, self.ranges())
        values = parameter_values(self.parameters)
        texts = [controller] if isinstance(controller, str) else []
        if texts:
            template = _declaring(template, values, texts[0])
        problem = template.build(values)
        for name in idle_names(template, values, *texts):
            note(f"warning: no expression uses {name}, so --set {name} changes nothing")
        if problem.plant.is_rational and EXPONENTIAL.search(str(template.plant)):
            note("warning: the plant has an exponential, but no delay; a delay needs its s, as in exp(-2*s)")
        return problem

    def require_unused(self) -> None:
        if {self.plant, self.ws, self.wps, self.wks, self.wt} != {None}:
            raise InputError("give either a problem file or --plant and its weights, not both")


def require_weights(problem: Problem, file: Path | None) -> None:
    if not problem.weights:
        place = (
            "with --ws EXPR or --wps EXPR" if file is None else 'as S = "EXPR" or PS = "EXPR" under [weights]'
        )
        raise InputError(
            f"a weight on S or PS is needed: give it {place}, or start from the weights that "
            "'stablehinf init --plant EXPR' suggests",
            "weights.S",
        )


def _declaring(template: ProblemTemplate, values: Mapping[str, float], controller: str) -> ProblemTemplate:
    """The template, with those of the values that are new to it and that the controller uses."""
    declared = set(map(spelled_out, template.parameters))
    new = {name: value for name, value in values.items() if spelled_out(name) not in declared}
    known = {**template.parameters, **new}
    try:
        used = parameters_in(controller, known)
    except InputError:
        used = set(new)  # The controller's own fault is the one to report, and `verify` does that.
    return replace(template, parameters={n: v for n, v in known.items() if n in used or n not in new})


@dataclass(frozen=True)
class FormFlags:
    structure: Annotated[
        str | None, Option(metavar="NAME", help="pi, pid, or free: the default, if a file has none.")
    ] = None
    filter: Annotated[
        str | None, Option(metavar="TIME", help="Of a PID's derivative. Left out, it is tuned too.")
    ] = None
    same_sign: Annotated[
        bool | None, Option("--same-sign/--any-sign", help="Whether kp, ki and kd must share a sign.")
    ] = None
    min_damping: Annotated[
        str | None, Option(metavar="RATIO", help="The least damping of a free-form controller's poles.")
    ] = None
    max_pole: Annotated[
        str | None, Option(metavar="SIZE", help="The largest magnitude of a free-form controller's poles.")
    ] = None
    sample_time: Annotated[
        str | None,
        Option(metavar="TIME", help="Design so that the loop also holds when sampled at this period."),
    ] = None
    decentralized: Annotated[
        bool | None,
        Option("--decentralized/--centralized", help="Whether a matrix controller must be diagonal."),
    ] = None

    def table(self) -> dict[str, object]:
        """What overrides a file's [controller]."""
        given = {key: value for key, value in vars(self).items() if value is not None}
        return {key: unless_none(value) if isinstance(value, str) else value for key, value in given.items()}


@dataclass(frozen=True)
class DesignFlags:
    order: Annotated[int | None, Option(metavar="N", help="Give the controller at most N poles.")] = None
    level: Annotated[
        float | None,
        Option(
            metavar="RHO",
            help="A bound on the cost; with --exact-only, the level of the family. "
            "Left out, the lowest that works.",
        ),
    ] = None
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="After this long, take the best design so far.")
    ] = DEFAULT_TIME_LIMIT
    method: Annotated[
        str, Option(metavar="NAME", help="What proposes controllers; 'stablehinf strategies' lists them.")
    ] = DEFAULT_METHOD
    strategy: Annotated[
        str, Option(metavar="NAME", help="One that 'stablehinf strategies' lists, or auto.")
    ] = "auto"
    options: Annotated[
        list[str] | None, Option("--option", metavar="KEY=VALUE", help="For the strategy. Repeatable.")
    ] = None
    exact_only: Annotated[
        bool, Option("--exact-only", help="Stop at the exact controller, which has infinite order.")
    ] = False
    anchor: Annotated[
        float | None, Option(metavar="A", help="The point that fixes the central controller.")
    ] = None

    def keywords(self) -> dict[str, Any]:
        """The keyword arguments of `design`."""
        return {**vars(self), "options": assignments("--option", self.options)}


@dataclass(frozen=True)
class ServerFlags:
    server: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Ask this server; commas separate replicas.")
    ] = None
    tls: Annotated[bool, Option("--tls", help="Use TLS, trusting the usual authorities.")] = False
    tls_ca: Annotated[Path | None, Option(metavar="FILE", help="Use TLS, trusting this authority.")] = None
    tls_cert: Annotated[Path | None, Option(metavar="FILE", help="A client certificate.")] = None
    tls_key: Annotated[Path | None, Option(metavar="FILE", help="That certificate's key.")] = None
    token_file: Annotated[
        Path | None, Option(metavar="FILE", help="A bearer token, in place of $STABLEHINF_TOKEN.")
    ] = None

    def run(
        self,
        function: Callable[Arguments, Value],
        /,
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Value:
        """Call a function of core's in this process, or with --server, the client's method of that name."""
        security = {name: value for name, value in vars(self).items() if name != "server" and value}
        if self.server is not None:
            from stablehinf_client import Client

            with Client(self.server, **security) as client:
                return getattr(client, function.__name__)(*arguments, **keywords)
        if security:
            raise InputError(f"--{next(iter(security)).replace('_', '-')} needs --server HOST:PORT")
        with redirect_stdout(sys.stderr):  # What a plugin or its solver prints is not the result.
            return function(*arguments, **keywords)
