"""Serves a function in a Python file over the line protocol, in a process of its own.

So a crash, an exit or a loop in C code cannot take `mcval check` down with it.
"""

import importlib.util
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mcval.model.system import quiet_system
from mcval.validation.candidates import answer_of

UNLOADABLE = "cannot load "


def _loaded(path: Path, name: str) -> Callable[..., Any]:
    sys.path.insert(0, str(path.resolve().parent))
    spec = importlib.util.spec_from_file_location("candidate", path)
    if spec is None or spec.loader is None:
        raise ImportError("it is not a Python file")
    sys.modules["candidate"] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return getattr(module, name)


def main(file: str, name: str) -> None:
    # The candidate may print and read as it likes, so the protocol moves to other descriptors.
    requests, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.argv, function = [file], None
    for line in requests:
        topology, pattern, shape, _, *values = line.split()
        system = quiet_system(shape, pattern, topology)
        p = np.array(values, float).reshape(system.shape) if len(values) > 1 else float(values[0])
        try:
            function = function or _loaded(Path(file), name)
            answer = answer_of(function(system, p))
            reply = answer.detail.removeprefix("it returned ") or repr(answer.value)
        except BaseException as error:
            doing = "" if function else f"{UNLOADABLE}{name} from {file}: "
            reply = f"error {doing}{type(error).__name__}: {error}"
        print(ascii(" ".join(reply.split())[:1000])[1:-1], file=replies, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
