"""A user's project, with `chathooks dev` running in it."""

import json
import os
import pathlib
import shutil
import subprocess
import tempfile
import textwrap
import time
import unittest
from typing import Any

CHATHOOKS = os.environ["CHATHOOKS"]
PACKAGES = pathlib.Path(__file__).resolve().parents[1] / "node_modules"
# Only so that a hung test ends.
PATIENCE = 150


class ProjectTest(unittest.TestCase):
    def setUp(self) -> None:
        folder = pathlib.Path(self.enterContext(tempfile.TemporaryDirectory()))
        # Its name has what a shell would misread.
        self.root = folder / "it's a $project"
        self.root.mkdir()
        self.log = folder / "output"
        self.dev: subprocess.Popen[bytes] | None = None
        self.variables = dict(os.environ)
        self.addCleanup(self.stop)

    def write(self, path: str, text: str) -> None:
        file = self.root / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(textwrap.dedent(text))

    def start(self, bot: str, *options: str, folder: str = ".") -> None:
        self.start_project("--bot", bot, *options, folder=folder)

    def start_project(self, *options: str, folder: str = ".") -> None:
        self.stop()
        with self.log.open("w") as log:
            command = [CHATHOOKS, "dev", "--port", "0", *options]
            self.dev = subprocess.Popen(
                command, cwd=self.root / folder, env=self.variables, stdout=log, stderr=log
            )
        self.printed("inspector")

    def new(self, language: str, roles: str = "bot") -> None:
        """Makes it a new project."""
        command = [CHATHOOKS, "new", "shop", "--lang", language, "--with", roles]
        subprocess.run(command, cwd=self.root.parent, check=True, stdout=subprocess.DEVNULL)
        shutil.copytree(self.root.parent / "shop", self.root, dirs_exist_ok=True)
        shutil.rmtree(self.root.parent / "shop")

    def edit(self, path: str, old: str, new: str) -> None:
        text = (self.root / path).read_text()
        self.assertIn(old, text)
        (self.root / path).write_text(text.replace(old, new, 1))

    def link_packages(self, folder: str) -> None:
        """In place of `npm install` there."""
        (self.root / folder / "node_modules").symlink_to(PACKAGES)

    def send(self, line: str) -> dict[str, Any]:
        command = [CHATHOOKS, "send", *line.split(), "--json"]
        return json.loads(subprocess.check_output(command, cwd=self.root))

    def stop(self) -> None:
        if self.dev:
            self.dev.terminate()
            self.dev.wait()
        self.dev = None

    def printed(self, text: str) -> str:
        """The first line of `dev` that holds `text`, once there is one."""
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            for line in self.log.read_text().splitlines():
                if text in line:
                    return line
            time.sleep(0.05)
        self.fail(f"dev never printed {text!r}:\n{self.log.read_text()}")

    def begin_saying(self, text: str, user: str = "you") -> subprocess.Popen[str]:
        command = [CHATHOOKS, "chat", "dlg", "--json", "--user", user]
        pipe = subprocess.PIPE
        chat = subprocess.Popen(command, cwd=self.root, stdin=pipe, stdout=pipe, text=True)
        chat.stdin.write(text)
        chat.stdin.close()
        chat.stdin = None
        return chat

    def reply_to(self, chat: subprocess.Popen[str]) -> str:
        output, _ = chat.communicate(timeout=PATIENCE)
        self.assertEqual(chat.returncode, 0, self.log.read_text())
        return json.loads(output)["text"]

    def say(self, text: str = "Hi", user: str = "you") -> str:
        return self.reply_to(self.begin_saying(text, user))

    def saved_state(self, user: str) -> str:
        """As it is stored, digit for digit."""
        command = [CHATHOOKS, "conversations", "show", "dlg", "--user", user]
        shown = subprocess.check_output(command, cwd=self.root, text=True)
        return shown.splitlines()[1].removeprefix("State: ")
