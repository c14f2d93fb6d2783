"""The README's three Python handlers do what it says."""

import json
import pathlib
import re

from project import ProjectTest

README = pathlib.Path(__file__).resolve().parents[2] / "README.md"


class Readme(ProjectTest):
    def test_its_responder_its_consumer_and_its_bot(self) -> None:
        self.new("python", "bot,responder,consumer")
        examples = re.findall("```python\n(.*?)```", README.read_text(), re.DOTALL)
        for role, example in zip(["responder", "consumer", "bot"], examples, strict=True):
            self.write(f"src/{role}.py", example)
        self.start_project()

        for text, verdict in [("spam", 1), ("hello", 0)]:
            sent = self.send(
                f"tencent C2C.CallbackBeforeSendMsg --set MsgBody.0.MsgContent.Text={text}"
            )
            self.assertEqual(json.loads(sent["body"])["ErrorCode"], verdict)
        self.assertEqual(self.say(), "Message 1: Hi")
        self.send("dlg message --set recipient.id=77")
        self.printed("dlg message 77")
