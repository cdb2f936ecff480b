"""The default method: core's tuner, registered as anyone's is."""

from stablehinf.plugins import Method, hookimpl, tune


@hookimpl
def stablehinf_methods() -> list[Method]:
    return [Method("tuner", "Newton's method on all poles and zeros at once, one order after another.", tune)]
