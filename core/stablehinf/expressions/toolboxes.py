"""The functions with which MATLAB, Octave, python-control, Julia and Scilab build a model.

An argument or an option that is not known here is refused, since it might change the model.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from stablehinf.arrays import ComplexArray, RealArray
from stablehinf.errors import InputError
from stablehinf.expressions.names import DISCRETE
from stablehinf.models.checks import delay_value, real_array, require_degree, shown
from stablehinf.models.rational import Rational
from stablehinf.models.transfer import TransferFunction, product_of, s

Value: TypeAlias = TransferFunction | ComplexArray | str
"""An argument: a model, which may be a constant; a list of numbers; or a word."""
Options: TypeAlias = Mapping[str, Value]

DELAYS = ("inputdelay", "outputdelay", "iodelay")
LABELS = ("name", "inputname", "outputname", "inname", "outname", "inputs", "outputs", "display_format")


def constant(value: Value) -> float | None:
    if not isinstance(value, TransferFunction) or value.above or value.below or value.delay:
        return None
    return value.gain


def _tf(arguments: Sequence[Value], options: Options) -> TransferFunction:
    match arguments:
        case [str("s")]:
            return s * _delay_in([], options)
        case [str(), *_]:
            raise InputError(f"tf('s') is the variable. In z, {DISCRETE}")
        case [TransferFunction() as model] | [TransferFunction() as model, str(), _, *_]:
            return model * _delay_in(arguments[1:], options)
        case [numerator, denominator, *rest]:
            ratio = TransferFunction.from_coefficients(_coefficients(numerator), _coefficients(denominator))
            return ratio * _delay_in(rest, options)
    raise InputError("tf() takes a numerator and a denominator, as in tf(2, [3 1], 'InputDelay', 0.5)")


def _zpk(arguments: Sequence[Value], options: Options) -> TransferFunction:
    match arguments:
        case [_]:
            return _tf(arguments, options)
        case [zeros, poles, gain, *rest]:
            rational = Rational(_numbers(zeros), _numbers(poles), _number(gain, "the gain"))
            return TransferFunction.from_rational(rational) * _delay_in(rest, options)
    raise InputError("zpk() takes zeros, poles and a gain, as in zpk([], [-1 -3], 2)")


def _delay_in(rest: Sequence[Value], options: Options) -> TransferFunction:
    """The delay that follows a model's coefficients, among its sample time and its labels."""
    pairs = list(options.items())
    if len(rest) % 2 and not (isinstance(rest[0], str) and rest[0] not in ("None", "True")):
        pairs, rest = [("Ts", rest[0]), *pairs], rest[1:]
    if len(rest) % 2 or not all(isinstance(name, str) for name in rest[::2]):
        raise InputError("options come in pairs of a name and a value, as in 'InputDelay', 0.5")
    delays: dict[str, float] = {}
    for name, value in [*zip(map(str, rest[::2]), rest[1::2], strict=True), *pairs]:
        match name.lower().removesuffix("matrix"), value:
            case (key, _) if key in delays:
                raise InputError(f"{name} is given twice")
            case (key, _) if key in DELAYS:
                delays[key] = delay_value(_number(value, name), name)
            case ("ts" | "dt", str("None")) | ("variable", str("s" | "p")):
                pass
            case ("ts" | "dt" | "variable", _):
                _require_continuous(value)
            case (key, _) if key not in LABELS:
                raise InputError(
                    f"the option {shown(name)} is not read; a delay is InputDelay, OutputDelay or IODelay"
                )
    return TransferFunction(delay=sum(delays.values()))


def _syslin(arguments: Sequence[Value]) -> TransferFunction:
    match arguments:
        case [str("c"), TransferFunction() as model]:
            return model
        case [str("c"), TransferFunction() as numerator, TransferFunction() as denominator]:
            return numerator / denominator
        case [str("d") | TransferFunction(), _, *_]:
            raise InputError(DISCRETE)
    raise InputError("syslin() takes 'c', a numerator and a denominator, as in syslin('c', 2, 3*%s + 1)")


def _pid(arguments: Sequence[Value]) -> TransferFunction:
    kp, ki, kd, lag = _settings(arguments, {"Kp": 1.0, "Ki": 0.0, "Kd": 0.0, "Tf": 0.0})
    if lag < 0:
        raise InputError(f"Tf is the time constant of a filter, so it cannot be {lag:g}")
    return kp + ki / s + kd * s / (lag * s + 1)


def _pidstd(arguments: Sequence[Value]) -> TransferFunction:
    kp, ti, td, divisor = _settings(arguments, {"Kp": 1.0, "Ti": math.inf, "Td": 0.0, "N": math.inf})
    if ti <= 0 or td < 0 or divisor <= 0:
        raise InputError("Ti and N must be above 0, or Inf to leave their terms out, and Td 0 or more")
    return kp * (1 + (1 / ti) / s + td * s / (td / divisor * s + 1))


def _settings(arguments: Sequence[Value], defaults: Mapping[str, float]) -> list[float]:
    """A PID's four numbers, which MATLAB lets a sample time follow."""
    if not 1 <= len(arguments) <= len(defaults) + 1:
        raise InputError(f"the arguments are {', '.join(defaults)}")
    for sample_time in arguments[len(defaults) :]:
        _require_continuous(sample_time)
    given = [
        math.inf if isinstance(value, str) and value.lower() == "inf" else _number(value, name)
        for name, value in zip(defaults, arguments, strict=False)
    ]
    return given + list(defaults.values())[len(given) :]


def _feedback(arguments: Sequence[Value], options: Options) -> TransferFunction:
    models = [value for value in arguments[:2] if isinstance(value, TransferFunction)]
    signs = [constant(sign) for sign in (*arguments[2:], *options.values())]
    if (
        not models
        or len(models) < len(arguments[:2])
        or set(options) - {"sign"}
        or signs not in ([], [-1], [1])
    ):
        raise InputError("feedback() takes G, H and a sign of -1 or +1, for G/(1 - sign*G*H)")
    sign = 1.0 if signs == [1] else -1.0
    return models[0] / (1 - sign * product_of(models))


def _delay(arguments: Sequence[Value]) -> TransferFunction:
    if len(arguments) != 1:
        raise InputError(f"delay() takes one number, with a decimal point. With a sample time, {DISCRETE}")
    return TransferFunction(delay=delay_value(_number(arguments[0], "the argument of delay()"), "the delay"))


def _conv(arguments: Sequence[Value]) -> ComplexArray:
    if len(arguments) != 2:
        raise InputError("conv() takes two lists of coefficients")
    return _numbers(np.convolve(_coefficients(arguments[0]), _coefficients(arguments[1])).astype(complex))


def _poly(arguments: Sequence[Value]) -> ComplexArray:
    if len(arguments) != 1:
        raise InputError("poly() takes one list, of roots; write any other polynomial in s")
    factors = TransferFunction.from_rational(Rational(_numbers(arguments[0]), [], 1.0))
    return factors.numerator.coefficients[0].astype(complex)


def _array(arguments: Sequence[Value]) -> ComplexArray:
    if len(arguments) != 1:
        raise InputError("array() takes one list")
    return _numbers(arguments[0])


def _require_continuous(sample_time: Value) -> None:
    if constant(sample_time) != 0:
        raise InputError(f"with a sample time, {DISCRETE}")


def _number(value: Value, what: str) -> float:
    if isinstance(value, np.ndarray) and len(value) == 1:
        return float(real_array(value, what)[0])
    if (number := constant(value)) is None:
        raise InputError(f"{what} must be one real number")
    return number


def _numbers(value: Value) -> ComplexArray:
    if isinstance(value, np.ndarray):
        require_degree(len(value) - 1)
        return value
    if (number := constant(value)) is None:
        raise InputError("coefficients and roots are lists of numbers, as in [3 1], with no s in them")
    return np.array([number], complex)


def _coefficients(value: Value) -> RealArray:
    if not len(numbers := _numbers(value)):
        raise InputError("a list of coefficients cannot be empty")
    return real_array(numbers, "coefficients")


_WITH_OPTIONS = {"tf": _tf, "TransferFunction": _tf, "zpk": _zpk, "feedback": _feedback}
_PLAIN: Mapping[str, Callable[[Sequence[Value]], Value]] = {
    "syslin": _syslin,
    "pid": _pid,
    "pidstd": _pidstd,
    "delay": _delay,
    "conv": _conv,
    "poly": _poly,
    "array": _array,
}


def call(name: str, arguments: Sequence[Value], options: Options) -> Value:
    """The value of one of `names.TOOLBOX`."""
    if name in _WITH_OPTIONS:
        return _WITH_OPTIONS[name](arguments, options)
    if options and name == "pid":
        raise InputError(
            "pid() is MATLAB's pid(Kp, Ki, Kd, Tf), with no names. Julia's takes Kp, Ti and Td, and has "
            "another filter; write that one in s, or paste it as Julia prints it"
        )
    if options:
        raise InputError(f"{name}() takes no argument by name")
    return _PLAIN[name](arguments)
