"""A project that was made with the wheel, and the terminal of the person who works on it."""

import json
import os
import pathlib
import pty
import select
import shutil
import subprocess
import termios
import time
from typing import Any

import boto3
import emulator

Json = dict[str, Any]


def without(program: str, path: str) -> str:
    folders = [it for it in path.split(os.pathsep) if not shutil.which(program, path=it)]
    return os.pathsep.join(folders)


def stacks() -> dict[str, Json]:
    listed = boto3.client("cloudformation").describe_stacks()["Stacks"]
    return {stack["StackName"]: stack for stack in listed}


def parameters(stack: str) -> dict[str, str]:
    return {it["ParameterKey"]: it["ParameterValue"] for it in stacks()[stack]["Parameters"]}


class Project:
    def __init__(self, work: pathlib.Path, name: str, language: str) -> None:
        self.program = str(work / "venv/bin/chathooks")
        self.path = os.environ["PATH"]
        if language != "rust":
            self.path = without("cargo", self.path)
        self.folder = work
        self.run(f"new {name} --lang {language}")
        self.folder = work / name
        self.stack = f"{name}-chathooks"

    def environment(self) -> dict[str, str]:
        return os.environ | {"PATH": self.path}

    def attempt(self, line: str, stdin: str = "") -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            [self.program, *line.split()],
            cwd=self.folder,
            env=self.environment(),
            input=stdin,
            capture_output=True,
            text=True,
            check=False,
        )

    def run(self, line: str, stdin: str = "") -> subprocess.CompletedProcess[str]:
        ran = self.attempt(line, stdin)
        if ran.returncode != 0:
            raise AssertionError(f"chathooks {line} failed:\n{ran.stdout}{ran.stderr}")
        return ran

    def refuses(self, line: str, advice: str, stdin: str = "") -> None:
        ran = self.attempt(line, stdin)
        if ran.returncode == 0 or advice not in ran.stderr.splitlines()[-1]:
            raise AssertionError(f"chathooks {line} did not say {advice!r}:\n{ran.stderr}")
        print(f"ok  {ran.stderr.splitlines()[-1]}")

    def start(self, *arguments: str, **options: Any) -> subprocess.Popen[bytes]:
        command = [self.program, *arguments]
        return subprocess.Popen(command, cwd=self.folder, env=self.environment(), **options)

    def at_terminal(self, line: str, dialogue: list[tuple[str, str]]) -> tuple[int, str]:
        """Types each answer when its prompt shows. Gives the exit status and the screen."""
        pid, terminal = pty.fork()
        if pid == 0:
            os.chdir(self.folder)
            os.execve(self.program, [self.program, *line.split()], self.environment())
        screen = ""
        for prompt, answer in dialogue:
            start = len(screen)
            while prompt not in screen[start:]:
                if not (shown := read(terminal)):
                    raise AssertionError(f"chathooks {line} never asked {prompt!r}:\n{screen}")
                screen += shown
            if "not shown" in prompt:
                emulator.eventually("the echo to go off", lambda: not echoes(terminal))
            os.write(terminal, f"{answer}\n".encode())
            time.sleep(0.1)
        while shown := read(terminal):
            screen += shown
        os.close(terminal)
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), screen

    def edit(self, old: str, new: str, file: str = "samconfig.toml") -> None:
        text = (self.folder / file).read_text()
        if old not in text:
            raise AssertionError(f"{file} has no {old}")
        (self.folder / file).write_text(text.replace(old, new))

    def add_setting(self, pair: str) -> None:
        self.edit("parameter_overrides = [", f"parameter_overrides = ['{pair}', ")

    def remove_setting(self, pair: str) -> None:
        self.edit(f"'{pair}', ", "")

    def deploy(self) -> dict[str, str]:
        """Gives each platform's URL."""
        rows = map(json.loads, self.run("deploy --yes --json").stdout.splitlines())
        emulator.mend_numbers()
        return {row["provider"]: row["url"] for row in rows}


def echoes(terminal: int) -> bool:
    return bool(termios.tcgetattr(terminal)[3] & termios.ECHO)


def read(terminal: int) -> str:
    """Empty once the program has ended."""
    if not select.select([terminal], [], [], 300)[0]:
        raise TimeoutError("the terminal is silent")
    try:
        return os.read(terminal, 65536).decode(errors="replace")
    except OSError:
        return ""
