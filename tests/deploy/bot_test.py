"""Talks to a deployed bot, in each of the three ways to have one. Start it with run.sh."""

import http.server
import json
import os
import subprocess
import tempfile
import threading
import urllib.parse

import boto3
import emulator
from stack import APPS, Json, chathooks, check, deploy, resources, sam_deploy, stack_outputs

# The sample of each platform, and where its text goes.
MESSAGES = {
    "ringcentral": "PostAdded --set body.text=",
    "dlg": "message --set message.text=",
    "tencent": "Bot.OnC2CMessage --set MsgBody.0.MsgContent.Text=",
    "flock": "chat.receiveMessage --set message.text=",
}
# The platform refuses each of these once, so that the turn takes more than five receives.
LIMITED = [f"limited {number}" for number in range(7)]
replies: list[str] = []
failed_once: set[str] = set()
refused_once: set[str] = set()
poison_attempts: list[int] = []


class Peer(http.server.BaseHTTPRequestHandler):
    """All four platforms, and at /bot a bot that fails its first try at "slow" and can remind."""

    def do_GET(self) -> None:
        self.answer({"type": "Direct", "records": []})

    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        if self.path != "/bot":
            if "limited" in body and body not in refused_once:
                refused_once.add(body)
                return self.refuse()
            replies.append(urllib.parse.unquote_plus(body))
            return self.answer({"ErrorCode": 0, "id": "1", "uid": "1", "message_id": "1"})
        message = json.loads(body)["data"]
        if message["text"] == "slow" and message["id"] not in failed_once:
            failed_once.add(message["id"])
            return self.send_error(500)
        if message["text"] == "poison":
            poison_attempts.append(message["attempt"])
            return self.send_error(500)
        if message["text"] == "limited":
            return self.answer({"replies": [{"text": text} for text in LIMITED]})
        if message["text"] == "remind":
            reminders = [{"seconds": 1, "data": "<aws.scheduler.attempt-number>"}, {"seconds": 0}]
            return self.answer({"reminders": reminders})
        if message["kind"] == "reminder":
            return self.answer({"replies": [{"text": f"due:{message['data']}"}]})
        self.answer({"replies": [{"text": "url:" + message["text"]}]})

    def answer(self, value: object) -> None:
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(value).encode())

    def refuse(self) -> None:
        self.send_response(429)
        self.send_header("Retry-After", "1")
        self.end_headers()

    def log_message(self, *_: object) -> None:
        pass


def await_replies(count: int) -> list[str]:
    emulator.eventually(f"{count} replies", lambda: len(replies) >= count)
    taken = replies.copy()
    replies.clear()
    return taken


def talk(way: str, prefix: str) -> None:
    for platform, message in MESSAGES.items():
        chathooks(f"send {platform} {message}hello-{platform}")
        found = [f"{prefix}hello-{platform}" in reply for reply in await_replies(1)]
        check(f"{platform} is answered once through {way}", found, [True])


def dlg_texts(count: int) -> list[str]:
    return [json.loads(reply)["message"]["text"] for reply in await_replies(count)]


def schedules() -> list[str]:
    listed = boto3.client("scheduler").list_schedules(GroupName=resources()["NotifySchedules"])
    return [schedule["Name"] for schedule in listed["Schedules"]]


def speak_first() -> None:
    to = "--bot 900 --user 77"
    twice = [chathooks(f"notify dlg shipped {to} --key 81")[0]["outcome"] for _ in range(2)]
    check("a notification's key makes a repeat", twice, ["stored", "repeat"])
    [later] = chathooks(f"notify dlg later {to} --at 15s")
    check(
        "one for later is a schedule", (later["outcome"], schedules()), ("scheduled", [later["id"]])
    )
    check("each is delivered once", dlg_texts(2), ["shipped", "later"])
    check("and the schedule is gone", schedules(), [])
    listed = chathooks("events list --type chathooks.notification")
    check("both are events", [event["meta"] for event in listed], [{"proof": "iam"}] * 2)

    chathooks(f"send dlg {MESSAGES['dlg']}remind")
    check("reminders come", dlg_texts(2), ["due:None", "due:<aws.scheduler.attempt-number>"])
    check("and their schedule is gone", schedules(), [])


def max_receive_count() -> int:
    queue = boto3.client("sqs").get_queue_attributes(
        QueueUrl=stack_outputs()["InboxQueueUrl"], AttributeNames=["RedrivePolicy"]
    )
    return int(json.loads(queue["Attributes"]["RedrivePolicy"])["maxReceiveCount"])


def wait_and_give_up() -> None:
    check("with the bridge, SQS's count is a backstop", max_receive_count(), 1000)
    chathooks(f"send dlg {MESSAGES['dlg']}limited")
    check("waiting uses no try", dlg_texts(len(LIMITED)), LIMITED)

    for text in ("poison", "next"):
        chathooks(f"send dlg {MESSAGES['dlg']}{text}")
    emulator.eventually("four tries", lambda: len(poison_attempts) >= 4)
    check("the conversation goes on", dlg_texts(1), ["url:next"])
    check("after five tries", poison_attempts, [1, 2, 3, 4, 5])
    sqs, queue = boto3.client("sqs"), stack_outputs()["InboxDeadLetterQueueUrl"]
    [letter] = sqs.receive_message(QueueUrl=queue, MaxNumberOfMessages=10)["Messages"]
    check("the bridge has moved the message", "poison" in letter["Body"], True)
    sqs.delete_message(QueueUrl=queue, ReceiptHandle=letter["ReceiptHandle"])


def deploy_new_project() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [os.environ["CHATHOOKS"], "new", "my-bot", "--lang", "python"]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        sam_deploy(folder=f"{folder}/my-bot")


def deploy_with_a_cli_from_source() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for where, line in ((folder, "new shop --lang node"), (f"{folder}/shop", "deploy --yes")):
            command = [os.environ["CHATHOOKS"], *line.split()]
            subprocess.run(command, cwd=where, check=True, stderr=subprocess.DEVNULL)
    bridge = resources("shop-chathooks")["BridgeFunction"]
    answer = boto3.client("lambda").invoke(FunctionName=bridge, Payload='{"Records": []}')
    started = json.load(answer["Payload"])
    check("a CLI from source builds the functions", started, {"batchItemFailures": []})


def configure(*parameters: str) -> None:
    sam_deploy("--parameter-overrides", *parameters)


def finding(name: str) -> Json:
    """A row of doctor's report, which always misses the RingCentral subscription here."""
    [row] = [row for row in chathooks("doctor", succeeds=False) if row["check"] == name]
    return row


def main() -> None:
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Peer)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    url = f"http://127.0.0.1:{server.server_port}"
    with emulator.running():
        deploy()
        of_bot = [name for name in resources() if name.startswith(("Inbox", "Bridge", "Notify"))]
        check("a plain stack has nothing of a bot's", of_bot, [])
        for platform, app in APPS.items():
            chathooks(f"secrets set {platform} {app}", stdin=f"secret-of-{platform}")
            fields = {"key": "k", "admin": "a"} if platform == "tencent" else {"token": "t"}
            chathooks(f"credentials set {platform} {app}", stdin=json.dumps(fields | {"url": url}))
        chathooks(f"secrets set ringcentral {APPS['ringcentral']} --token", stdin="token")
        chathooks("credentials set bridge")

        configure(f"BotUrl={url}/bot")
        talk("BotUrl", "url:")
        for text in ("slow", "quick"):
            chathooks(f"send dlg {MESSAGES['dlg']}{text}")
        check("a retried message keeps its place", dlg_texts(2), ["url:slow", "url:quick"])
        [shown] = chathooks("conversations show dlg --user 2000001")
        check("the history", len(shown["history"]), 6)
        speak_first()
        wait_and_give_up()
        failed = [row["check"] for row in chathooks("doctor", succeeds=False) if not row["ok"]]
        check("doctor misses only the subscription", failed, ["ringcentral subscription of cards"])

        try:
            configure(f"BotUrl={url}/bot", "BotFunction=my-bot-bot")
        except subprocess.CalledProcessError:
            print("ok  both at once are refused")
        else:
            raise AssertionError("BotUrl and BotFunction were taken together")

        deploy_new_project()
        configure('BotUrl=""', "BotFunction=my-bot-bot")
        check("doctor finds BotFunction", finding("bot function")["detail"], "my-bot-bot exists")
        talk("BotFunction, made by `chathooks new`", "Message 1: ")

        configure('BotFunction=""', "EnableInbox=true")
        chathooks("notify flock refused --user u:1", succeeds=False)
        configure("InboxFormat=2")
        check("the inbox alone has no bridge", "BridgeFunction" in resources(), False)
        check("and five receives", max_receive_count(), 5)
        sam_deploy(folder="examples/echo-bot")
        talk("a Rust bot in its own stack", "")
        chathooks("notify dlg rust --bot 900 --user 77")
        check("which sends a notification too", dlg_texts(1), ["rust"])
        check("doctor compares the bot's settings", finding("bot settings")["ok"], True)
        configure("RetentionDays=7", "BotPlatforms=dlg,flock")
        check("and finds one that differs", finding("bot settings")["ok"], False)
        changed = finding("parameters")["detail"]
        check("doctor lists a parameter that SAM kept", "EnableInbox=true" in changed, True)
        for platform in ("tencent", "flock"):
            chathooks(f"send {platform} {MESSAGES[platform]}only-{platform}")
        check("BotPlatforms", ["only-flock" in reply for reply in await_replies(1)], [True])

        deploy_with_a_cli_from_source()
    print("The bot test passed.")


if __name__ == "__main__":
    main()
