"""The size of the source, and how much of it one solve runs through.

    python benchmarks/size.py

It measures whichever spinpolaron Python imports. The solve is the default one, on a Landau level.
"""

import ast
import inspect
import statistics
import sys
from pathlib import Path

from harness import report, run_groups

import spinpolaron as sp

PACKAGE = Path(sp.__file__).parent


def source():
    texts = [path.read_text() for path in PACKAGE.rglob("*.py")]
    nodes = (node for text in texts for node in ast.walk(ast.parse(text)))
    lengths = [node.end_lineno - node.lineno + 1 for node in nodes if isinstance(node, ast.FunctionDef)]
    report("Source", f"{sum(len(text.splitlines()) for text in texts)} lines in {len(texts)} files")
    report("Functions", f"{len(lengths)}, with a median of {statistics.median(lengths):g} lines")


def solve():
    """Functions with a name. A first solve has done the imports, so that what they run does not count."""
    called = set()

    def note(frame, event, _):
        code = frame.f_code
        is_named_function = code.co_flags & inspect.CO_OPTIMIZED and not code.co_name.startswith("<")
        if event == "call" and is_named_function and code.co_filename.startswith(str(PACKAGE)):
            called.add(code)

    sp.solve(sp.Ferromagnet("landau", "coulomb", 3))
    sys.setprofile(note)
    sp.solve(sp.Ferromagnet("landau", "coulomb", 4))
    sys.setprofile(None)
    report("One solve", f"{len(called)} functions in {len({code.co_filename for code in called})} files")


if __name__ == "__main__":
    run_groups(__doc__, source, solve)
