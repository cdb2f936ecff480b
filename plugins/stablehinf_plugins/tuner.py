"""The default method: core's tuner, registered as anyone's is."""

from stablehinf.plugins import Method, hookimpl, tune


@hookimpl
def stablehinf_methods() -> list[Method]:
    summary = "Newton's method on all poles and zeros at once, one order after another."
    return [Method("tuner", summary, tune, takes_several_loops=True)]
