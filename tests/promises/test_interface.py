"""Programs written against any release keep working."""

import inspect
import re
from functools import reduce

import pytest
from commands import invoke, invoke_json
from released import ESTIMATES, OFFERED, assert_still_holds, offered

import spinpolaron as sp


@pytest.mark.parametrize("release", OFFERED)
def test_every_name_still_takes_its_arguments_in_their_order(release):
    for path, old in OFFERED[release]["names"].items():
        thing = reduce(getattr, path.split(".")[1:], sp)
        if old is not None:
            parameters = inspect.signature(thing).parameters
            positional = [name for name, each in parameters.items() if each.kind < each.VAR_POSITIONAL]
            assert positional[: len(old["positional"])] == old["positional"], path
            assert set(old["names"]) <= parameters.keys(), path


@pytest.mark.parametrize(("release", "command"), offered("flags"))
def test_every_flag_is_still_offered(release, command):
    flags = re.findall(r"--[a-z-]+", invoke(f"{command} --help").stdout)
    assert set(OFFERED[release]["flags"][command]) <= set(flags)


@pytest.mark.parametrize(("release", "line"), offered("answers"))
def test_json_keeps_its_keys_and_its_numbers(release, line):
    assert_still_holds(OFFERED[release]["answers"][line], invoke_json(line), may_change=ESTIMATES)
