"""Runs somebody else's program on a case, and reads its answer. No shell is involved."""

import json
import os
import queue
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, Any

import numpy as np

from mcval.base.errors import InputError, shown
from mcval.base.notation import shape_text
from mcval.checking.candidates import LISTS, Answer, answer_of, call_of, listed_answer
from mcval.checking.cases import Case
from mcval.checking.conventions import NAMES, PLACEHOLDER, Names, arguments, is_complete
from mcval.checking.naming import Calling
from mcval.files.paths import as_path, read_bytes
from mcval.files.printed import Printed

_LONGEST_REPLY = 10_000
_REPLY = re.compile(
    r'(?:\[1\] *)?"?(?:([A-Za-z][^=:]{0,60}?) *[=:] *)?([-+.0-9][-+.,0-9eEdD/*^`]*)"?'
)


def words_of(command: str | Sequence[str], windows: bool = os.name == "nt") -> list[str]:
    """A command split into words. On Windows a backslash is plain, and only " quotes."""
    try:
        if not isinstance(command, str):
            return [os.fspath(word) for word in command]
        splitter = shlex.shlex(command, posix=True)
        splitter.whitespace_split, splitter.commenters = True, ""
        if windows:
            splitter.escape, splitter.quotes = "", '"'
        return list(splitter)
    except (ValueError, TypeError) as error:
        raise InputError(f"cannot read the command {shown(command)}: {error}") from None


def command_line(words: Sequence[str], windows: bool = os.name == "nt") -> str:
    """The reverse of `words_of`: quoted as this system's shell needs it."""
    return subprocess.list2cmdline(words) if windows else shlex.join(words)


def program(command: str | Sequence[str], calling: Calling) -> "Program | OncePerCase":
    ours = {hers: f"{{{name}}}" for name, hers in calling.spelling.items()}
    ours |= {name: str(value) for name, value in calling.values.items()}
    if lacking := [name for name in calling.values if f"{{{name}}}" not in str(command)]:
        raise InputError(f"the command has no {{{lacking[0]}}} to vary")
    words = [
        re.sub(r"\{(\w+)\}", lambda m: ours.get(m[1], m[0]), word) for word in words_of(command)
    ]
    return (OncePerCase if any(map(PLACEHOLDER.search, words)) else Program)(words, calling)


def _number_in(text: str) -> Answer:
    """Mathematica's marks of precision and its `*^`, and Fortran's `D`, are read too."""
    text = re.sub(r"(?<=[0-9.])(?:[dD]|\*\^)(?=[-+]?[0-9])", "e", re.sub(r"``?[0-9.]*", "", text))
    with suppress(InputError):
        printed = Printed.of(text, None)
        notation = "fraction" if "/" in text else "power" if "e" in text.lower() else "fixed"
        return answer_of(printed.value)._replace(printed=printed, notation=notation)
    return Answer(None, "not a number")


def answers_in(output: str) -> Answer:
    """A list, as Python, R, MATLAB or Mathematica print one."""
    bare = re.sub(r"^\s*(?:\[[0-9]+\] (?=.)|\w+ *=)", "", output, flags=re.MULTILINE)
    entries = [_number_in(word) for word in re.findall(r"[^\s,;()\[\]{}]+", bare)]
    return listed_answer(entries, f"it printed {shown(output.strip())}")


def answer_in(output: str) -> Answer:
    """The number in `0.58`, `[1] 0.58` or `R = 0.58`. Among several, it must be labelled as R."""
    found = [match for line in output.splitlines() if (match := _REPLY.fullmatch(line.strip()))]
    if len(found) > 1:
        found = [m for m in found if re.fullmatch(r"r|(system )?reliability", (m[1] or "").lower())]
    if len(found) == 1 and not (answer := _number_in(found[0][2])).problem:
        return answer
    return Answer(None, "not a number", f"it printed {shown(output.strip())}")


class OncePerCase:
    """A program that takes its case as arguments, in place of names in braces."""

    def __init__(self, words: list[str], calling: Calling) -> None:
        self.words, self.read = words, answers_in if calling.returns in LISTS else answer_in
        self.names: Names = tuple(
            dict.fromkeys(n for word in words for n in PLACEHOLDER.findall(word))
        )
        if not is_complete(self.names + ("p",) * (not calling.needs_p)):
            raise InputError(
                "the command needs {p} or {q}, and {n} or {shape}; the names that are filled in "
                f"are {', '.join(NAMES)}"
            )

    def _filled(self, case: Case) -> list[str]:
        def text(name: str, value: Any) -> str:
            return shape_text(value) if name == "shape" else ",".join(map(str, np.ravel(value)))

        given = arguments(self.names or (), case.system, case.p, case.law)
        return [PLACEHOLDER.sub(lambda m: text(m[1], given[m[1]]), word) for word in self.words]

    def __call__(self, case: Case, timeout: float) -> Answer:
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            process = _started(self._filled(case), subprocess.DEVNULL, output, errors)
            try:
                status = process.wait(timeout)
            except subprocess.TimeoutExpired:
                return Answer(None, "hung", f"no answer within {timeout:.3g} s")
            finally:
                _kill(process)
            if status:
                said = " ".join((_end_of(errors) or _end_of(output)).splitlines()[-2:])[-300:]
                return Answer(None, "raised", f"it ended with status {status}. {said}".strip())
            return self.read(_end_of(output))

    def reproduce(self, case: Case) -> str:
        return command_line(self._filled(case))

    def close(self) -> None:
        """Each run has ended already."""


def request(case: Case) -> str:
    """The line that a program is sent."""
    system, values = case.system, np.ravel(case.p).tolist()
    head = f"{system.topology} {system.pattern} {shape_text(system.shape)} {len(values)}"
    return " ".join([head, *map(repr, values)])


class Program:
    """A program that answers a line with a line. No shell is involved."""

    names: Names = None

    def __init__(self, words: list[str], calling: Calling) -> None:
        self.words, self.read = words, answers_in if calling.returns in LISTS else answer_in
        self._start()

    def reproduce(self, case: Case) -> str:
        return request(case)

    def _request(self, case: Case) -> str:
        return request(case)

    def _start(self) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = _started(self.words, subprocess.PIPE, subprocess.PIPE, self._errors)
        self._answered = False

    def __call__(self, case: Case, timeout: float) -> Answer:
        if self._errors.closed:
            self._start()
        if (reply := self._reply_to(self._request(case) + "\n", timeout)) is None:
            return Answer(None, "hung", f"no answer within {timeout:.3g} s; is its output flushed?")
        if not reply:
            return self._ended(case, timeout)
        self._answered = True
        if reply.startswith("error"):
            return Answer(None, "raised", reply.removeprefix("error").strip(": \r\n"))
        answer = self.read(reply)
        if answer.problem:
            self.close()  # Whatever else it has printed must not be taken for the next answer.
        return answer

    def _reply_to(self, text: str, timeout: float) -> str | None:
        """The next line that it prints. If none comes in time, the program is ended."""
        replies: queue.Queue[bytes] = queue.Queue()
        streams = (self._process.stdin, self._process.stdout)
        threading.Thread(target=_exchange, args=(*streams, text, replies), daemon=True).start()
        try:
            return replies.get(timeout=timeout).decode(errors="replace")
        except queue.Empty:
            self.close()
            return None

    def _ended(self, case: Case, timeout: float) -> Answer:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        status, answered = self._process.returncode, self._answered
        last = _end_of(self._errors).rpartition("\n")[2]
        self.close()
        if answered:  # A program may answer one line and exit.
            return self(case, timeout)
        return Answer(
            None, "raised", f"it ended with status {status} and no answer. {last}".strip()
        )

    def close(self) -> None:
        if self._errors.closed:
            return
        _kill(self._process)
        self._errors.close()


def _exchange(source: IO[bytes], replies: IO[bytes], text: str, out: "queue.Queue[bytes]") -> None:
    try:
        source.write(text.encode())
        source.flush()
    except OSError:  # The program has ended. Closing drops the text that it never took.
        with suppress(OSError):
            source.close()
    while (reply := replies.readline(_LONGEST_REPLY)).isspace():
        pass
    out.put(reply)


class Target(str):
    """A function in a Python file, as FILE.py:FUNCTION."""


class Served(Program):
    """Such a function, in a process of its own."""

    def __init__(self, target: Target, timeout: float, calling: Calling) -> None:
        file, _, name = target.rpartition(":")
        if not (file and name.isidentifier()):
            raise InputError(f"name the function as FILE.py:FUNCTION, not {shown(target)}")
        read_bytes(as_path(file))
        words = [sys.executable, "-P", "-m", "mcval.checking.serve", str(as_path(file)), name]
        self.file, self.function, self.values = file, name, calling.values
        self._loading_seconds = timeout + 5
        super().__init__([*words, json.dumps(calling)], calling)

    def _start(self) -> None:
        """Waits until the file has been loaded, so that no case is charged for that."""
        super()._start()
        try:
            silence = f"cannot load {self.function} from {self.file}: the file ended or hung"
            greeting = json.loads(self._reply_to("", self._loading_seconds) or json.dumps(silence))
            if isinstance(greeting, str):
                raise InputError(greeting)
        except BaseException:  # Also at a Ctrl-C, since nobody else holds the process yet.
            self.close()
            raise
        names, self.spelling, self.parameters = greeting
        self.names = names and tuple(names)

    def reproduce(self, case: Case) -> str:
        return call_of(self.function, self.names, case, self.spelling, self.values)

    def _request(self, case: Case) -> str:
        return f"{case.system.kind} {case.law} {request(case)}"


def _started(words: list[str], source: Any, output: Any, errors: Any) -> "subprocess.Popen[bytes]":
    try:
        return subprocess.Popen(
            words or [""], stdin=source, stdout=output, stderr=errors, start_new_session=True
        )
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot start the command {shown(command_line(words))}: {error}"
        ) from None


def _kill(process: "subprocess.Popen[bytes]", windows: bool = os.name == "nt") -> None:
    """End a program, and whatever it has started."""
    with suppress(OSError):
        if not windows:
            os.killpg(process.pid, signal.SIGKILL)
        elif process.poll() is None:  # Once it has ended, its number may be another's.
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
    process.kill()
    process.wait()


def _end_of(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - _LONGEST_REPLY, 0))
    return file.read().decode(errors="replace").strip()
