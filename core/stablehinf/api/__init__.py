"""The questions that stablehinf answers, as plain functions."""

from stablehinf.api.designing import design
from stablehinf.api.questions import analyze, gamma_opt, list_strategies, roots
from stablehinf.api.settings import DEFAULT_TIME_LIMIT, Settings
from stablehinf.api.starting import starter_file

__all__ = [
    "DEFAULT_TIME_LIMIT",
    "Settings",
    "analyze",
    "design",
    "gamma_opt",
    "list_strategies",
    "roots",
    "starter_file",
]
