"""Serves a function in a Python file over the line protocol, in a process of its own.

So a crash, an exit or a loop in C code cannot take `mcval check` down with it.
"""

import importlib.util
import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mcval.base.errors import InputError
from mcval.checking.candidates import Function
from mcval.checking.conventions import called, given_for
from mcval.checking.naming import Calling
from mcval.problems.law_table import LAWS, as_law, problem_of
from mcval.problems.system import quiet_system


def _loaded(path: Path, name: str) -> Callable[..., Any]:
    sys.path.insert(0, str(path.resolve().parent))
    spec = importlib.util.spec_from_file_location("candidate", path)
    if spec is None or spec.loader is None:
        raise ImportError("it is not a Python file")
    sys.modules["candidate"] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    if not callable(function := getattr(module, name)):
        raise TypeError("it is not a function")
    return function


def main(file: str, name: str, calling: str) -> None:
    """The first line, in JSON, has the names by which the function is called, or why it is not."""
    # The candidate may print and read as it likes, so the protocol moves to other descriptors.
    requests, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.argv = [file]
    try:
        candidate = Function(_loaded(Path(file), name), Calling(*json.loads(calling)))
    except BaseException as error:
        cause = f"cannot load {name} from {file}: {type(error).__name__}: " * (
            not isinstance(error, InputError)
        )
        print(json.dumps(f"{cause}{error}"), file=replies, flush=True)
        return
    greeting = [candidate.names, candidate.spelling, candidate.parameters]
    print(json.dumps(greeting), file=replies, flush=True)
    for line in requests:
        kind, named, topology, pattern, shape, _, *values = line.split()
        system = quiet_system(shape, pattern, topology, kind)
        described = LAWS.get(named.partition(":")[0])
        law = as_law(named, described.option) if described else None
        if law and law.option == "cells":
            p = given_for(problem_of(system, cells=law))
        else:
            p = np.array(values, float).reshape(system.shape) if values[1:] else float(values[0])
        try:
            answer = candidate.read(called(candidate.function, candidate.names, system, p, law))
            numbers = " ".join(repr(each.value) for each in answer.entries or [answer])
            reply = answer.detail.removeprefix("it returned ")[:1000] or numbers
        except BaseException as error:
            reply = f"error {type(error).__name__}: {error}"[:1000]
        print(ascii(" ".join(reply.split()))[1:-1], file=replies, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
