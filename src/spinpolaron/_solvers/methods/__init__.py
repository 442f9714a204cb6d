"""The table of methods. A new one needs its own module, and a line here."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from spinpolaron._hamiltonian.problem import Problem
from spinpolaron._solvers.method import Method
from spinpolaron._solvers.methods.exact import Exact, PlaneExact
from spinpolaron._solvers.methods.free import Free, PlaneFree
from spinpolaron._solvers.methods.geminal_method import PlaneVortex, Vortex, Weierstrass
from spinpolaron._solvers.methods.pinned import PINNED_METHODS, require_pinnable
from spinpolaron._solvers.methods.responding import CoupledCluster, Full
from spinpolaron._solvers.options import Options
from spinpolaron._states.geminal import Geminals
from spinpolaron._support.advice import ON_A_TORUS, by_methods
from spinpolaron._support.errors import InputError, require_choice

METHODS: list[type[Method]] = [
    Weierstrass,
    Vortex,
    Free,
    Exact,
    CoupledCluster,
    Full,
    PlaneVortex,
    PlaneFree,
    PlaneExact,
    *PINNED_METHODS,
]

OPTION_NAMES = tuple(item.name for item in fields(Options))


def _names(methods: list[type[Method]]) -> list[str]:
    return list(dict.fromkeys(method.name for method in methods))


def _accepting(methods: list[type[Method]], options: Options, where: str) -> type[Method]:
    """Of these methods, the first with the name that is asked for and a use for every option that is given."""
    named = [method for method in methods if method.name == options.method]
    if not named:
        raise InputError(
            f"The methods{where} are {' and '.join(_names(methods))}, not {options.method}.", *ON_A_TORUS
        )
    for option in sorted(options.given - {"method", "carrier", "zeeman"}):
        named = [method for method in named if option in method.accepts]
        if not named:
            others = _names([method for method in methods if option in method.accepts])
            purpose = f" It is for {', '.join(others)} only." if others else ""
            advice = by_methods(*others) if others else ON_A_TORUS
            raise InputError(f"{option} is not for {options.method}{where}.{purpose}", *advice)
    return named[0]


def method_named(name: str) -> type[Method]:
    """For what a method is on any grid, such as `is_variational`."""
    require_choice("method", name, _names(METHODS))
    return next(method for method in METHODS if method.name == name)


def checked_options(given: Mapping[str, Any]) -> Options:
    for key in given:
        require_choice("option", key, OPTION_NAMES)
    method_named(given.get("method", Options.method))
    options = Options(**given)
    _accepting(METHODS, options, "")
    return options


def method_for(problem: Problem, options: Options, start: Geminals | None = None) -> Method:
    here = [method for method in METHODS if isinstance(problem, method.setting)]
    here = [method for method in here if method.takes_potentials == bool(problem.potentials)]
    if problem.potentials:
        require_pinnable(options, here, start)
    method = _accepting(here, options, f" on the {type(problem).__name__.lower()}")
    if start is not None and not method.takes_start:
        raise InputError("start is for the method free, and takes a variational polaron with flips.")
    return method(problem, options, start)
