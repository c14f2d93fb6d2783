"""Python handlers as they are written for Lambda."""

import json
import re
import shutil

from project import ProjectTest

HELLO = """
    def handler(event, context):
        return {"replies": [{"text": "Hello"}]}
"""


class AgainstLambdasRuntime(ProjectTest):
    """Each handler runs under ours and under `awslambdaric`, and must come out the same."""

    def under_both(self, source: str) -> list[tuple[str, str, list[str]]]:
        """The reply, the state and the printed lines, under ours and then under theirs."""
        self.write("bot.py", source)
        outcomes = []
        for user, bot in [("ours", "bot.py"), ("aws", "python3 -m awslambdaric bot.handler")]:
            self.start(bot)
            reply = self.say(user=user)
            state = self.saved_state(user)
            self.stop()
            printed = re.findall("│ (.+)", self.log.read_text())
            outcomes.append((reply, state, printed))
        return outcomes

    def test_the_context_has_every_member(self) -> None:
        ours, theirs = self.under_both("""
            import uuid

            def handler(event, context):
                assert uuid.UUID(context.aws_request_id)
                assert 0 < context.get_remaining_time_in_millis() <= 45_000
                names = [name for name in dir(context) if not name.startswith("_")]
                members = {name: getattr(context, name) for name in names}
                members |= {name: "a method" for name in names if callable(members[name])}
                members["identity"] = context.identity.cognito_identity_id
                del members["aws_request_id"]
                return {"replies": [{"text": "Hi"}], "state": members}
        """)
        self.assertEqual(json.loads(ours[1])["function_name"], "bot")
        self.assertEqual(ours, theirs)

    def test_what_boto3_gives_is_encoded(self) -> None:
        ours, theirs = self.under_both("""
            import collections
            from boto3.dynamodb.types import TypeDeserializer

            def handler(event, context):
                item = {"count": {"N": "3"}, "price": {"N": "0.1000000000000000000000001"}}
                state = TypeDeserializer().deserialize({"M": item})
                state["point"] = collections.namedtuple("Point", "x y")(1, (2.5, None))
                state["keys"] = {1: True, None: b"raw", False: [], 2.5: {}}
                return {"replies": [{"text": "Grüße".encode()}], "state": state}
        """)
        self.assertIn('"price":0.1000000000000000000000001', ours[1])
        self.assertEqual(ours, theirs)

    def test_what_lambda_cannot_encode_is_refused(self) -> None:
        for value, kind in [
            ("date.today()", "date"),
            ("{1}", "set"),
            ("{Decimal(): 1}", "Decimal"),
        ]:
            for bot in ["bot.py", "python3 -m awslambdaric bot.handler"]:
                with self.subTest(value=value, bot=bot):
                    self.assertIn(kind, self.failure_of(bot, value))

    def failure_of(self, bot: str, state: str) -> str:
        """Why the first try fails, in a project where nothing waits from an earlier one."""
        self.stop()
        shutil.rmtree(self.root / ".chathooks", ignore_errors=True)
        imports = "from datetime import date\nfrom decimal import Decimal\n"
        self.write("bot.py", f"{imports}handler = lambda *_: dict(state={state})")
        self.start(bot)
        with self.begin_saying("Hi") as chat:
            failure = self.printed("retried")
            chat.kill()
        return failure

    def test_logging_needs_only_a_level_and_has_the_request_id(self) -> None:
        outcomes = self.under_both("""
            import logging

            logging.getLogger().setLevel(logging.INFO)

            def handler(event, context):
                logging.debug("hidden")
                logging.getLogger(__name__).info("shown")
                return {"replies": [{"text": context.aws_request_id}]}
        """)
        for request_id, _, printed in outcomes:
            line = rf"\[INFO\] +[-0-9]+T[:0-9]+\.\d{{3}}Z +{request_id} +shown"
            self.assertRegex("\n".join(printed), f"^{line}$")

    def test_powertools_works(self) -> None:
        outcomes = self.under_both("""
            from aws_lambda_powertools import Logger

            logger = Logger(service="shop")

            @logger.inject_lambda_context
            def handler(event, context):
                logger.info("shown")
                return {"replies": [{"text": context.aws_request_id}]}
        """)
        for request_id, _, printed in outcomes:
            self.assertEqual(
                [json.loads(it)["function_request_id"] for it in printed], [request_id]
            )


class FindingTheHandler(ProjectTest):
    def test_it_runs_from_its_codes_root(self) -> None:
        self.write("src/prompt.txt", "Be brief.")
        self.write("src/bot.py", HELLO.replace('"Hello"', 'open("prompt.txt").read()'))
        self.start("src/bot.py")
        self.assertEqual(self.say(), "Be brief.")

    def test_it_may_be_part_of_a_package(self) -> None:
        self.write("src/shop/__init__.py", "")
        self.write("src/shop/words.py", "GREETING = 'Welcome'")
        imports = "\n    import shop.words\n    from .words import GREETING"
        self.write("src/shop/bot.py", imports + HELLO.replace('"Hello"', "GREETING"))
        self.start("src/shop/bot.py")
        self.assertEqual(self.say(), "Welcome")

    def test_the_template_gives_the_root_the_name_and_the_variables(self) -> None:
        self.write(
            "template.yaml",
            """
            Parameters: {Model: {Default: small}}
            Globals: {Function: {Runtime: python3.13}}
            Resources:
              Bot:
                Type: AWS::Serverless::Function
                Properties:
                  CodeUri: src/
                  Handler: chat/app.on_message
                  Environment: {Variables: {MODEL: !Ref Model, TABLE: !Ref Table}}
            """,
        )
        self.write("src/prompt.txt", "Be brief.")
        self.write(
            "src/chat/app.py",
            """
            import os

            def on_message(event, context):
                words = [open("prompt.txt").read(), os.environ["MODEL"], os.getenv("TABLE", "none")]
                return {"replies": [{"text": " ".join(words)}]}
            """,
        )
        self.start("app.py", folder="src/chat")
        self.assertEqual(self.say(), "Be brief. small none")

    def test_it_has_a_usual_name_or_the_one_that_is_given(self) -> None:
        self.write("usual.py", HELLO.replace("def handler", "def lambda_handler"))
        self.write("other.py", HELLO.replace("def handler", "def answer"))
        for bot in ["usual.py", "other.py:answer"]:
            self.start(bot)
            self.assertEqual(self.say(), "Hello")
        self.start("other.py")
        self.printed("pass other.py:NAME")

    def test_its_path_may_have_spaces_and_its_interpreter_options(self) -> None:
        self.write("my bot/bot.py", HELLO)
        self.write("bot.py", HELLO.replace("Hello", "The wrong file"))
        for bot in [
            "my bot/bot.py",
            "'my bot/bot.py':handler",
            "python3 -u my bot/bot.py",
            'STAGE=test python3 -X utf8 "my bot/bot.py"',
            str(self.root / "my bot/bot.py"),
        ]:
            with self.subTest(bot):
                self.start(bot)
                self.assertEqual(self.say(), "Hello")


class TheLoop(ProjectTest):
    def test_it_may_spawn_a_process(self) -> None:
        source = """
            import multiprocessing

            def handler(event, context):
                child = multiprocessing.get_context("spawn").Process(target=print)
                child.start()
                child.join()
                return {"replies": [{"text": str(child.exitcode)}]}
        """
        self.write("bot.py", source)
        self.start("bot.py")
        self.assertEqual(self.say(), "0")

    def test_it_may_take_90_seconds_if_the_project_allows_that(self) -> None:
        config = "[default.global.parameters]\nparameter_overrides = ['BotTimeout=120']"
        self.write("samconfig.toml", config)
        sleep = "__import__('time').sleep(90) or str(event['data']['attempt'])"
        self.write("bot.py", HELLO.replace('"Hello"', sleep))
        self.start("bot.py")
        self.assertEqual(self.say(), "1")

    def test_old_and_new_code_never_run_side_by_side(self) -> None:
        source = """
            import os, time

            def handler(event, context):
                print("VERSION begins")
                while event["data"]["text"] == "slow" and not os.path.exists(".go"):
                    time.sleep(0.05)
                print("VERSION ends")
                return {"replies": [{"text": "VERSION"}]}
        """
        self.write("bot.py", source.replace("VERSION", "old"))
        self.start("bot.py")
        slow = self.begin_saying("slow", user="first")
        self.printed("old begins")
        # This leaves a second old process idle.
        self.assertEqual(self.say(user="second"), "old")

        self.write("bot.py", source.replace("VERSION", "new"))
        quick = self.begin_saying("quick", user="second")
        self.printed('"quick"')
        self.write(".go", "")
        self.assertEqual([self.reply_to(slow), self.reply_to(quick)], ["old", "new"])
        self.printed("new ends")
        self.assertEqual(
            re.findall("│ (.+)", self.log.read_text())[-3:], ["old ends", "new begins", "new ends"]
        )

    def test_a_syntax_error_is_shown_at_once_and_a_message_waits_for_its_fix(self) -> None:
        self.write("bot.py", HELLO)
        self.start("bot.py")
        self.assertEqual(self.say(), "Hello")
        self.write("bot.py", "def handler(")
        self.printed("SyntaxError")

        chat = self.begin_saying("waiting")
        self.printed('"waiting"')
        self.write("bot.py", HELLO.replace('"Hello"', "str(event['data']['attempt'])"))
        self.assertEqual(self.reply_to(chat), "1")
