"""How a question is asked. Its function refuses bad input, builds nothing large, and returns a `Plan`:

    @question
    def ask(magnet, ...) -> Plan[Found]:
        ...
        return Plan(steps, assemble, memory=...)

A `Request` is that function with its system and its options. Python, the command line and sweeps all go through one.
"""

import inspect
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar, get_args

from spinpolaron._hamiltonian.ferromagnet import Ferromagnet
from spinpolaron._hamiltonian.problem import Infinite
from spinpolaron._questions.options import ACCURACY, CHOSEN_BY_A_TOLERANCE
from spinpolaron._questions.remedies import Remedies
from spinpolaron._questions.table import Question, commands, resolved
from spinpolaron._support.advice import Advice, Advised
from spinpolaron._support.answers import Answer
from spinpolaron._support.answers.answer import listed
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import InputError, issue_warnings
from spinpolaron._support.memory import require_memory
from spinpolaron._support.progress import reporting
from spinpolaron._support.specs import plain
from spinpolaron.bands import Band, band_from_spec

P = ParamSpec("P")
Found = TypeVar("Found")

_INCOMPLETE = Doubt(
    DoubtCode.INTERRUPTED, "The calculation was stopped early, so this answer holds only what was finished."
)
_HOW_TO_REACH = (
    "What was finished is in this exception's attribute `finished`. At a prompt, that is "
    "sys.last_value.finished."
)
# Any other question refuses one, so that a new question cannot ignore it by mistake.
_TAKING_AN_IMPURITY = ("solve", "extrapolate", "plan_of_grids")
_LOGGER = logging.getLogger(__name__)


class Conclusion(NamedTuple):
    """A further answer, or a list of them, that a command draws from its main one."""

    key: str
    """Its key in JSON."""
    title: str
    found: Any


@dataclass
class Plan(Generic[Found]):
    """Work that is checked and not yet done. Whatever stops it, the finished steps are kept."""

    steps: Iterable[Any]
    """Does the work, and yields each piece as it is finished. It must be lazy, as a generator is."""
    assemble: Callable[[list[Any]], Found]
    """Makes the answer, quickly, from any number of pieces but none."""
    complete: Callable[[Found], Found] = lambda found: found
    """Adds to the answer what needs every step, or takes long."""
    conclude: Callable[[Found], Iterable[Conclusion]] = lambda found: ()
    """What the command shows below the answer. In Python each of these has a function of its own."""
    memory: float = 0.0
    """The bytes that the work needs, by estimate."""
    _done: list[Any] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        require_memory(self.memory, "This calculation")

    def run(self) -> Found:
        for step in self.steps:
            self._done.append(step)
            _LOGGER.debug("step %d is finished", len(self._done))
        return self.complete(self.assemble(self._done))

    def finished(self) -> Any:
        """After Ctrl-C or an error: the answer from the finished steps, or else an empty list."""
        found: Any = self.assemble(self._done) if self._done else []
        return replace(found, warnings=(_INCOMPLETE, *found.warnings)) if isinstance(found, Answer) else found


@dataclass(frozen=True)
class Request:
    function: Callable[..., Any]
    """One that `@question` has decorated."""
    system: Any
    """The ferromagnet, or for `bands` the band."""
    options: Mapping[str, Any]
    """The other arguments, as far as they were given."""
    typed: Mapping[str, Any] | None = None
    """The flags, if it came from the command line."""

    @classmethod
    def from_flags(cls, asked: Question, flags: Mapping[str, Any]) -> "Request":
        """`flags` holds those that were typed."""
        # The function's own defaults serve, unless the command has another, as "1" for a list of one polaron.
        defaults, options = asked.options, {}
        for name, flag in asked.flags.items():
            argument = flag.argument or name
            if name in flags or flag.default not in (None, defaults[argument]):
                options[argument] = flags.get(name, flag.default)
        system = {name: flags.get(name, flag.default) for name, flag in asked.system.items()}
        band, band_index = system.pop("band"), system.pop("band_index")
        band = band if isinstance(band, Band) else band_from_spec(band, band_index)
        if not system:
            return cls(asked.run, band, options | {"only_chosen": "band_index" in flags}, flags)
        if asked.on_several_grids and len(grids := flags.get("grid", "").split(",")) > 1:
            magnet = Ferromagnet(band, **system | {"grid": grids[0]})
            return cls(resolved(asked.on_several_grids), magnet, options | {"grids": grids}, flags)
        magnet = Ferromagnet(band, **system)
        if asked.prefers_the_plane(flags):
            with suppress(InputError):
                magnet = magnet.with_grid("plane")
        return cls(asked.run, magnet, options, flags)

    def plan(self) -> Plan[Any]:
        """Refuse bad input, and compute nothing."""
        options = {name: x for name, x in self.options.items() if not (name in ACCURACY and x is None)}
        if "tolerance" in options and (
            fixed := [x for x in CHOSEN_BY_A_TOLERANCE if options.get(x) is not None]
        ):
            flags = dict.fromkeys("grid" if name == "grids" else name for name in fixed)
            raise InputError(
                f"With a tolerance the program chooses the grids and the methods, so {next(iter(flags))} cannot be "
                "given.",
                Advice("Leave out {}.", flags | {"grid": None}),
            )
        if "tolerance" not in options and getattr(self.system, "grid", None) == Infinite.name:
            self.system._problem.as_torus("Without a tolerance, this")
        if self.function.__name__ not in _TAKING_AN_IMPURITY:
            for given in listed(self.system):
                if isinstance(magnet := getattr(given, "magnet", given), Ferromagnet):
                    magnet._problem.require_uniform(self.function.__name__)
        return inspect.unwrap(self.function)(self.system, **options)

    def labelled(self, found: Any) -> Any:
        """An answer, or a list of them, with the options that asked for it, and with its advice checked."""
        if isinstance(found, list):
            return [self.labelled(each) for each in found]
        found = found._with_advice(self.checked)
        return found if found.options else replace(found, options=plain(self.options))

    def answer(self) -> Any:
        """For a caller in Python, who reaches what was finished through the exception."""
        plan = None
        try:
            with reporting(), self.advising():
                plan = self.plan()
                found = self.labelled(plan.run())
        except BaseException as error:
            # This replaces whatever a question within this one has left there.
            error.finished = finished = self.labelled(plan.finished()) if plan else []  # type: ignore[attr-defined]
            error.__notes__ = notes_of(error) + [_HOW_TO_REACH] * bool(finished)
            raise
        issue_warnings(text for answer in listed(found) for text in answer.warnings)
        return found

    @contextmanager
    def advising(self) -> Iterator[None]:
        """Check the advice of a refusal on its way out."""
        try:
            yield
        except InputError as error:
            error.args = tuple(map(self.checked, error.args))
            raise

    def checked(self, text: str) -> str:
        """The text with only such advice as this request can follow."""
        if isinstance(text, Advised) and text.advice and self._remedies:
            return self._remedies.checked(text)
        return text

    @cached_property
    def _remedies(self) -> Remedies | None:
        """None for a function that has no command."""
        for command, asked in commands().items():
            for part in (asked.function, asked.on_several_grids):
                if part is self.function or str(part).endswith(f":{self.function.__name__}"):
                    return Remedies(self, command)
        return None


def notes_of(error: BaseException) -> list[str]:
    """Without the one on how to reach the finished results from Python."""
    return [note for note in getattr(error, "__notes__", ()) if note != _HOW_TO_REACH]


def question(make_plan: Callable[P, Plan[Found]]) -> Callable[P, Found]:
    """From the function that makes a plan, the public one that also carries it out."""
    signature = inspect.signature(make_plan)

    @wraps(make_plan)
    def ask(*arguments: P.args, **keywords: P.kwargs) -> Found:
        given = signature.bind(*arguments, **keywords)
        # `arguments` holds further keywords as one dictionary, and `kwargs` has them one by one.
        by_name = dict(zip(signature.parameters, given.args, strict=False)) | given.kwargs
        system = by_name.pop(next(iter(signature.parameters)))
        return Request(ask, system, by_name).answer()

    (found,) = get_args(signature.return_annotation)
    ask.__signature__ = signature.replace(return_annotation=found)  # type: ignore[attr-defined]
    return ask
