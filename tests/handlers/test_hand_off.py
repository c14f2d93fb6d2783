"""`examples/hand-off` under `dev`, as its guide runs it."""

import json
import pathlib
import subprocess
import time

from project import CHATHOOKS, PATIENCE, ProjectTest

EXAMPLE = pathlib.Path(__file__).resolve().parents[2] / "examples/hand-off/hand_off.py"


class HandOff(ProjectTest):
    def run_cli(self, line: str, typed: str = "") -> str:
        command = [CHATHOOKS, *line.split()]
        ran = subprocess.run(
            command, cwd=self.root, input=typed, capture_output=True, text=True, check=False
        )
        self.assertEqual(ran.returncode, 0, ran.stderr + self.log.read_text())
        return ran.stdout

    def history_ends_with(self, conversation: str, text: str) -> dict[str, str]:
        """The last line of a conversation's history, once it has `text`."""
        command = [CHATHOOKS, "conversations", "show", *conversation.split(), "--json"]
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            shown = subprocess.run(command, cwd=self.root, capture_output=True, check=False).stdout
            if shown and (line := json.loads(shown)["history"][-1])["text"] == text:
                return line
            time.sleep(0.1)
        self.fail(f"the history never ended with {text!r}:\n{self.log.read_text()}")

    def test_the_team_answers_the_customer_and_hands_them_back(self) -> None:
        self.new("python")
        self.write("src/bot.py", EXAMPLE.read_text())
        self.start_project()
        agent = "chat ringcentral --group --user mia"

        self.assertIn("I have asked the team", self.run_cli("chat dlg", "Hi\n1\n"))
        self.assertEqual(self.run_cli("chat dlg", "My parcel is late\n"), "")
        self.await_card(agent, "My parcel is late")

        edited = self.run_cli(agent, ":set answer It left today.\nSend\n")
        self.assertIn("bot (edited): Answer to customer you: It left today.", edited)
        self.assertEqual(self.history_ends_with("dlg --user you", "It left today.")["user"], "mia")

        self.assertIn("back with the bot", self.run_cli(agent, "Hand back\n"))
        self.history_ends_with("dlg --user you", "You are talking to the bot again.")
        self.assertIn("I am a bot", self.run_cli("chat dlg", "Thanks\n"))

    def await_card(self, chat: str, text: str) -> None:
        """A turn is saved before its card is sent."""
        command = [CHATHOOKS, *chat.split()]
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            ran = subprocess.run(command, cwd=self.root, input=b"", capture_output=True, check=True)
            if text in ran.stderr.decode():
                return
            time.sleep(0.1)
        self.fail(f"no card ever showed {text!r}")
