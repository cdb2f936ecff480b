"""What a front end, such as the command, the server or the client, needs beside the questions."""

from stablehinf.api.settings import DEFAULT_METHOD, DEFAULT_TIME_LIMIT, LARGEST
from stablehinf.codec import Json, Record
from stablehinf.exact.search import CENTRAL
from stablehinf.expressions.names import spelled_out
from stablehinf.expressions.parser import parameters_in, parse_equation
from stablehinf.notation import ceiling, counted, floor, in_full
from stablehinf.plugins.catalog import OptionInfo
from stablehinf.problems.problem import as_problem
from stablehinf.problems.systems import system_to_json
from stablehinf.problems.template import idle_names, overridden
from stablehinf.processes import usable_cores, worker_environment
from stablehinf.results.findings import Factors, require_gamma_opt
from stablehinf.storage import back_up, write_atomically
from stablehinf.verification.parametric.ranges import read_range

__all__ = [
    "CENTRAL",
    "DEFAULT_METHOD",
    "DEFAULT_TIME_LIMIT",
    "LARGEST",
    "Factors",
    "Json",
    "OptionInfo",
    "Record",
    "as_problem",
    "back_up",
    "ceiling",
    "counted",
    "floor",
    "idle_names",
    "in_full",
    "overridden",
    "parameters_in",
    "parse_equation",
    "read_range",
    "require_gamma_opt",
    "spelled_out",
    "system_to_json",
    "usable_cores",
    "worker_environment",
    "write_atomically",
]
