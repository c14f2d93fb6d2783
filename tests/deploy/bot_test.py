"""Talks to a deployed bot, in each of the three ways to have one. Start it with run.sh."""

import http.server
import json
import os
import subprocess
import tempfile
import threading
import urllib.parse

import emulator
from stack import APPS, Json, chathooks, check, deploy, resources, sam_deploy

# The sample of each platform, and where its text goes.
MESSAGES = {
    "ringcentral": "PostAdded --set body.text=",
    "dlg": "message --set message.text=",
    "tencent": "Bot.OnC2CMessage --set MsgBody.0.MsgContent.Text=",
    "flock": "chat.receiveMessage --set message.text=",
}
replies: list[str] = []
failed_once: set[str] = set()


class Peer(http.server.BaseHTTPRequestHandler):
    """All four platforms, and at /bot a bot that fails its first try at "slow"."""

    def do_GET(self) -> None:
        self.answer({"type": "Direct", "records": []})

    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        if self.path != "/bot":
            replies.append(urllib.parse.unquote_plus(body))
            return self.answer({"ErrorCode": 0, "id": "1", "uid": "1", "message_id": "1"})
        message = json.loads(body)["data"]
        if message["text"] == "slow" and message["id"] not in failed_once:
            failed_once.add(message["id"])
            return self.send_error(500)
        self.answer({"replies": [{"text": "url:" + message["text"]}]})

    def answer(self, value: object) -> None:
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(value).encode())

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


def deploy_new_project() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [os.environ["CHATHOOKS"], "new", "my-bot", "--lang", "python"]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        sam_deploy(folder=f"{folder}/my-bot")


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
        check("a plain stack has no inbox", {"Inbox", "BridgeFunction"} & set(resources()), set())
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
        texts = [json.loads(reply)["message"]["text"] for reply in await_replies(2)]
        check("a retried message keeps its place", texts, ["url:slow", "url:quick"])
        [shown] = chathooks("conversations show dlg --user 2000001")
        check("the history", len(shown["history"]), 6)
        failed = [row["check"] for row in chathooks("doctor", succeeds=False) if not row["ok"]]
        check("doctor misses only the subscription", failed, ["ringcentral subscription of cards"])

        try:
            configure(f"BotUrl={url}/bot", "BotFunction=my-bot")
        except subprocess.CalledProcessError:
            print("ok  both at once are refused")
        else:
            raise AssertionError("BotUrl and BotFunction were taken together")

        deploy_new_project()
        configure('BotUrl=""', "BotFunction=my-bot")
        check("doctor finds BotFunction", finding("bot function")["detail"], "my-bot exists")
        talk("BotFunction, made by `chathooks new`", "Message 1: ")

        configure('BotFunction=""', "EnableInbox=true", "InboxFormat=2")
        check("the inbox alone has no bridge", "BridgeFunction" in resources(), False)
        sam_deploy(folder="examples/echo-bot")
        talk("a Rust bot in its own stack", "")
        check("doctor compares the bot's settings", finding("bot settings")["ok"], True)
        configure("RetentionDays=7", "BotPlatforms=dlg,flock")
        check("and finds one that differs", finding("bot settings")["ok"], False)
        changed = finding("parameters")["detail"]
        check("doctor lists a parameter that SAM kept", "EnableInbox=true" in changed, True)
        for platform in ("tencent", "flock"):
            chathooks(f"send {platform} {MESSAGES[platform]}only-{platform}")
        check("BotPlatforms", ["only-flock" in reply for reply in await_replies(1)], [True])
    print("The bot test passed.")


if __name__ == "__main__":
    main()
