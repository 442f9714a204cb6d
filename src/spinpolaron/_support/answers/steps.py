"""A question checks its input, and then computes in steps. Whatever stops it, the finished steps are kept.

@question
def ask(magnet, ...):
    ...  # refuse bad input here, and build nothing large
    return computed(steps, assemble, memory=...)
"""

import inspect
import logging
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from dataclasses import replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from spinpolaron._support.answers.answer import Answer
from spinpolaron._support.doubts import Doubt, DoubtCode
from spinpolaron._support.errors import issue_warnings
from spinpolaron._support.interrupts import HOW_TO_REACH
from spinpolaron._support.memory import require_memory
from spinpolaron._support.progress import reporting
from spinpolaron._support.specs import plain

P = ParamSpec("P")
Step = TypeVar("Step")
Found = TypeVar("Found")

_INCOMPLETE = Doubt(
    DoubtCode.INTERRUPTED, "The calculation was stopped early, so this answer holds only what was finished."
)
_LOGGER = logging.getLogger(__name__)
_only_checking = ContextVar("only checking", default=False)


class _Checked(BaseException):
    """Ends a question where its checks end."""

    def __init__(self, memory: float) -> None:
        self.memory = memory


def listed(found: Any) -> list[Any]:
    """A question gives one answer, or a list of them."""
    return found if isinstance(found, list) else [found]


def computed(
    steps: Iterable[Step],
    assemble: Callable[[list[Step]], Found],
    *,
    complete: Callable[[Found], Found] = lambda found: found,
    memory: float = 0.0,
) -> Found:
    """Take the steps, and assemble the answer.

    Args:
        steps: Does the work, and yields each piece as it is finished. It must be lazy, as a generator is.
        assemble: Makes the answer from the pieces, quickly. After Ctrl-C or an error it gets those that were
            finished, if any were, and its answer becomes the exception's attribute `finished`.
        complete: Adds to the answer what needs every step, or takes long. After Ctrl-C it is left out.
        memory: The bytes that the work needs, by estimate.
    """
    require_memory(memory, "This calculation")
    if _only_checking.get():
        raise _Checked(memory)
    done: list[Step] = []
    try:
        for step in steps:
            done.append(step)
            _LOGGER.debug("step %d is finished", len(done))
        return complete(assemble(done))
    except BaseException as error:
        # An inner question may have left its own.
        error.__notes__ = [note for note in getattr(error, "__notes__", ()) if note != HOW_TO_REACH]
        vars(error)["finished"] = []
        if done:
            found = assemble(done)
            if isinstance(found, Answer):
                found = replace(found, warnings=(_INCOMPLETE, *found.warnings))
            vars(error)["finished"] = found
            error.add_note(HOW_TO_REACH)
        raise


def question(function: Callable[P, Found]) -> Callable[P, Found]:
    """Make a function of a system show its progress, note its options on the answer, and issue the warnings."""
    signature = inspect.signature(function)

    @wraps(function)
    def asked(*arguments: P.args, **keywords: P.kwargs) -> Found:
        def with_options(found: Any) -> Any:
            if isinstance(found, list):
                return [with_options(each) for each in found]
            _, *given = signature.bind(*arguments, **keywords).arguments.items()
            return found if found.options else replace(found, options=plain(dict(given)))

        try:
            with reporting():
                found = with_options(function(*arguments, **keywords))
        except BaseException as error:
            if finished := getattr(error, "finished", None):
                vars(error)["finished"] = with_options(finished)
            raise
        issue_warnings(text for answer in listed(found) for text in answer.warnings)
        return found

    return asked


def check_only(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> float:
    """Run a question's checks and none of its steps. Gives the bytes that it would need."""
    token = _only_checking.set(True)
    try:
        function(*arguments, **keywords)
    except _Checked as checked:
        return checked.memory
    finally:
        _only_checking.reset(token)
    raise TypeError(f"{function.__name__} does its work outside `computed`, so it cannot be checked first.")
