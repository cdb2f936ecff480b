"""Lets a notebook show a result, without loading the report until one does."""

from stablehinf.results.result import Result


def _html(result: Result) -> str:
    from stablehinf.report import notebook_html

    return notebook_html(result)


Result.html = _html
