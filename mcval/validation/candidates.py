"""Calls somebody else's algorithm, so that whatever it does is a finding and not a crash."""

import ctypes
import math
import os
import queue
import shlex
import signal
import subprocess
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import IO, Any, NamedTuple

import numpy as np

from mcval.files.text import numeral
from mcval.model.errors import InputError, shown
from mcval.model.system import shape_text
from mcval.validation.cases import Case

_LONGEST_REPLY = 10_000


class Answer(NamedTuple):
    """A number; or a `problem` (`raised`, `not a number` or `hung`) and its `detail`."""

    value: float | None
    problem: str | None = None
    detail: str = ""


def answer_of(value: Any) -> Answer:
    with suppress(TypeError, ValueError, OverflowError):
        number = math.nan if isinstance(value, str | bytes) else float(np.asarray(value).item())
        if math.isfinite(number):
            return Answer(number)
    return Answer(None, "not a number", f"it returned {shown(value)}")


def request(case: Case) -> str:
    """The line that a program is sent."""
    system, values = case.system, np.ravel(case.p).tolist()
    head = f"{system.topology} {system.pattern} {shape_text(system.shape)} {len(values)}"
    return " ".join([head, *map(repr, values)])


class Function:
    """A Python callable, run in a thread that is given up after the time-out."""

    def __init__(self, function: Callable[..., Any], timeout: float) -> None:
        self.function, self.timeout = function, timeout

    def __call__(self, case: Case) -> Answer:
        answers: list[Answer] = []

        def call() -> None:
            try:
                p = case.p.copy() if isinstance(case.p, np.ndarray) else case.p
                answers.append(answer_of(self.function(case.system, p)))
            except BaseException as error:  # Even sys.exit is the candidate's doing.
                answers.append(Answer(None, "raised", f"{type(error).__name__}: {error}"))

        thread = threading.Thread(target=call, daemon=True)
        thread.start()
        thread.join(self.timeout)
        if answers:
            return answers[0]
        # This ends a loop in Python, which would otherwise slow the caller for good.
        ident = ctypes.c_ulong(thread.ident or 0)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(SystemExit))
        return Answer(None, "hung", f"no answer within {self.timeout:g} s")

    def close(self) -> None:
        """A function holds nothing."""


class Program:
    """A program that answers a line with a line. No shell is involved."""

    def __init__(self, command: str | Sequence[str], timeout: float) -> None:
        try:
            words = (
                shlex.split(command, posix=os.name != "nt") if isinstance(command, str) else command
            )
            self.words = [os.fspath(word) for word in words]
        except (ValueError, TypeError) as error:
            raise InputError(f"cannot read the command {shown(command)}: {error}") from None
        self.timeout = timeout
        self._start()

    def _start(self) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self._errors}
        try:
            self._process = subprocess.Popen(self.words or [""], start_new_session=True, **pipes)  # type: ignore[call-overload]
        except (OSError, ValueError) as error:
            self._errors.close()
            raise InputError(
                f"cannot start the command {shown(shlex.join(self.words))}: {error}"
            ) from None
        self._answered = False

    def __call__(self, case: Case) -> Answer:
        if self._errors.closed:
            self._start()
        replies: queue.Queue[bytes] = queue.Queue()
        streams = (self._process.stdin, self._process.stdout)
        threading.Thread(
            target=_exchange, args=(*streams, request(case), replies), daemon=True
        ).start()
        try:
            reply = replies.get(timeout=self.timeout).decode(errors="replace")
        except queue.Empty:
            self.close()
            return Answer(
                None, "hung", f"no answer within {self.timeout:g} s; is its output flushed?"
            )
        if not reply:
            return self._ended(case)
        self._answered = True
        if reply.startswith("error"):
            return Answer(None, "raised", reply.removeprefix("error").strip(": \r\n"))
        text = numeral(reply)
        if text and not text.endswith("%") and "/" not in text:
            return answer_of(float(text))
        self.close()  # Whatever else it has printed must not be taken for the next answer.
        return Answer(None, "not a number", f"it printed {shown(reply.strip())}")

    def _ended(self, case: Case) -> Answer:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        status, answered = self._process.returncode, self._answered
        self._errors.seek(max(self._errors.seek(0, os.SEEK_END) - 500, 0))
        last = self._errors.read().decode(errors="replace").strip().rpartition("\n")[2]
        self.close()
        if answered:  # A program may answer one line and exit.
            return self(case)
        return Answer(
            None, "raised", f"it ended with status {status} and no answer. {last}".strip()
        )

    def close(self) -> None:
        if self._errors.closed:
            return
        with suppress(OSError, AttributeError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()
        self._errors.close()


def _exchange(source: IO[bytes], replies: IO[bytes], line: str, out: "queue.Queue[bytes]") -> None:
    with suppress(OSError):
        source.write(line.encode() + b"\n")
        source.flush()
    while (reply := replies.readline(_LONGEST_REPLY)).isspace():
        pass
    out.put(reply)
