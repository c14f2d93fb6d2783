"""From the wheel to a reply, outside the checkout. Start it with run.sh."""

import hashlib
import hmac
import http.server
import json
import pathlib
import shutil
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.parse
import urllib.request

import boto3
import emulator
from project import Json, Project, parameters, stacks, without
from stack import check, is_loopback

WORK = pathlib.Path(sys.argv[1])
ASKS = "Deploy this changeset?"
SECRET = "the-webhooks-secret"
TOKEN = "the-bots-token"

replies: list[tuple[str, Json]] = []
subscriptions: list[Json] = []


class Platforms(http.server.BaseHTTPRequestHandler):
    """Takes any platform's replies, and RingCentral's subscriptions."""

    def do_GET(self) -> None:
        self.answer({"type": "Direct", "records": subscriptions})

    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        if self.path.endswith("/subscription"):
            subscriptions.append(json.loads(body) | {"id": "1", "status": "Active"})
            return self.answer(subscriptions[-1])
        replies.append((self.path, urllib.parse.unquote_plus(body)))
        self.answer({"ErrorCode": 0, "id": "1", "uid": "1", "message_id": "1"})

    def answer(self, value: object) -> None:
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(value).encode())

    def log_message(self, *_: object) -> None:
        pass


SERVER = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Platforms)
PLATFORM = f"http://127.0.0.1:{SERVER.server_port}"


def post_to_dlg(url: str, secret: str) -> int:
    """A webhook as Dlg signs it, with no help from the CLI."""
    event = {
        "sender": {"id": "900"},
        "recipient": {"id": "7"},
        "timestamp": time.time_ns() // 10**6,
    }
    entry = {"id": "hook", "messaging": [event | {"message": {"text": "Hi"}}]}
    body = json.dumps({"entry": [entry]}).encode()
    address = urllib.parse.urlsplit(url)
    headers = {
        "Host": address.netloc,
        "X-Signature": hmac.new(secret.encode(), body, hashlib.sha1).hexdigest(),
    }
    request = urllib.request.Request(f"http://127.0.0.1:{address.port}/dlg", body, headers)
    try:
        return urllib.request.urlopen(request).status
    except urllib.error.HTTPError as error:
        return error.code


def expect_reply(what: str, words: str) -> str:
    """Gives the path that it came to."""
    path, body = emulator.eventually(what, lambda: replies and replies.pop())
    check(what, (words in body, replies), (True, []))
    return path


def talk_locally(project: Project, bot: str) -> None:
    dev = project.start("dev", "--port", "0", "--json", "--bot", bot, stdout=subprocess.PIPE)
    try:
        dev.stdout.readline()
        said = project.run("chat dlg", "Hi\n").stdout
        check(f"dev and chat run {bot}", "bot: Message 1: Hi" in said, True)
    finally:
        dev.terminate()
        dev.communicate()


def deploy_and_talk(project: Project) -> dict[str, str]:
    urls = project.deploy()
    check("deploy gives each URL", list(urls), ["ringcentral", "dlg", "tencent", "flock"])
    check("on loopback", all(map(is_loopback, urls.values())), True)
    emulator.add_routes(project.stack)
    project.run("connect dlg otp", json.dumps({"secret": SECRET, "url": PLATFORM, "token": TOKEN}))
    check("a forged webhook", post_to_dlg(urls["dlg"], "wrong"), 401)
    check("a signed one", post_to_dlg(urls["dlg"], SECRET), 200)
    expect_reply(f"it is answered through {project.stack}", "Message 1: Hi")
    return urls


def first_deploy_can_be_stopped_anywhere(shop: Project) -> None:
    path, shop.path = shop.path, without("sam", shop.path)
    shop.refuses("deploy", "pip install aws-sam-cli")
    shop.path = path
    shop.refuses("connect dlg otp", "run `chathooks deploy` first")

    shop.add_setting("RetentionDays=0")
    shop.refuses("deploy --yes", "SAM did not deploy shop-chathooks")
    shop.remove_setting("RetentionDays=0")
    shop.add_setting("Architecture=arm64")
    shop.refuses("deploy --yes", "this wheel's functions are for x86_64")
    shop.remove_setting("Architecture=arm64")

    status, screen = shop.at_terminal("deploy", [(ASKS, "n")])
    check(
        "a no is obeyed", (status, "you declined" in screen, "shop" in stacks()), (1, True, False)
    )
    status, _ = shop.at_terminal("deploy", [(ASKS, "y"), (ASKS, "\x03")])
    states = [stacks()[name]["StackStatus"] for name in (shop.stack, "shop")]
    check("Ctrl-C between the stacks", states, ["CREATE_COMPLETE", "REVIEW_IN_PROGRESS"])


def settings_come_and_go(shop: Project) -> None:
    before = stacks()
    status, screen = shop.at_terminal("deploy", [])
    check("a second deploy changes nothing", (status, stacks() == before), (0, True))
    check("and ends with the next command", "chathooks connect" in screen.splitlines()[-1], True)

    def timeouts_and_types() -> list[object]:
        bot = boto3.client("lambda").get_function_configuration(FunctionName="shop")
        ours = parameters(shop.stack)
        return [int(bot["Timeout"]), ours["BotTimeout"], ours["SkipTypes"]]

    pairs = ("BotTimeout=90", 'SkipTypes="delivery, reads"')
    for pair in pairs:
        shop.add_setting(pair)
    shop.deploy()
    check("a setting reaches both stacks", timeouts_and_types(), [90, "90", "delivery, reads"])
    for pair in pairs:
        shop.remove_setting(pair)
    shop.deploy()
    check("without it the default returns", timeouts_and_types(), [60, "60", ""])
    check("the secrets' place", parameters(shop.stack)["SsmPrefix"], "/shop")


def connect_again_and_to_the_rest(shop: Project, dlg_url: str) -> None:
    dialogue = [("app_secret (not shown)", ""), ("URL: ", ""), ("token (not shown)", "new-token")]
    status, screen = shop.at_terminal("connect dlg otp", dialogue)
    check("connect echoes no secret", (status, "new-token" in screen), (0, False))
    stored = boto3.client("ssm").get_parameter(
        Name="/shop/credentials/dlg/otp", WithDecryption=True
    )
    kept = json.loads(stored["Parameter"]["Value"])
    check("and keeps what is not typed", kept, {"url": PLATFORM, "token": "new-token"})
    check("the secret too", post_to_dlg(dlg_url, SECRET), 200)
    expect_reply("the conversation goes on", "Message 2: Hi")

    for app, sample, credentials in (
        ("ringcentral helper", "PostAdded", {"token": TOKEN}),
        ("tencent 1400000001", "Bot.OnC2CMessage", {"key": "k", "admin": "a"}),
        ("flock my-app", "chat.receiveMessage", {"token": TOKEN}),
    ):
        shop.run(f"connect {app}", json.dumps(credentials | {"secret": SECRET, "url": PLATFORM}))
        shop.run(f"send {app.split()[0]} {sample} --stack {shop.stack}")
        expect_reply(f"{app} is answered", "Message 1: ")
    check("RingCentral is subscribed", len(subscriptions), 1)
    shop.run(f"doctor --stack {shop.stack}")


def other_peoples_stacks_are_left_alone() -> None:
    before = stacks()
    shutil.move(WORK / "shop", WORK / "first-shop")
    namesake = Project(WORK, "shop", "python")
    namesake.refuses("deploy --yes", "the stack shop-chathooks is another project's")
    namesake.refuses("connect dlg otp", "this project has not deployed")
    namesake.add_setting("ChathooksStack=free")
    namesake.refuses("deploy --yes", "the stack shop is another project's")
    check("a namesake changes nothing", stacks() == before, True)


def an_older_project_keeps_its_stack() -> None:
    """Both stacks are deployed by SAM alone and have no tag, as those of older projects."""
    old = Project(WORK, "old", "python")
    old.edit("tags =", "# tags =")
    old.edit('"BotFunction=old", "BotAlsoHears=joins"', "")
    sam = ["sam", "deploy", "--no-confirm-changeset"]
    template = str(WORK / "venv/share/chathooks/template.yaml")
    ours = [
        "--stack-name",
        "chathooks",
        "-t",
        template,
        "--config-file",
        old.folder / "samconfig.toml",
    ]
    settings = ["--parameter-overrides", "BotFunction=old", "RetentionDays=30"]
    for command in (sam, sam + ours + settings):
        subprocess.run(command, cwd=old.folder, check=True, capture_output=True)
    outputs = stacks()["chathooks"]["Outputs"]

    old.refuses("deploy --yes", 'also add "ChathooksStack=NAME"')
    old.edit("# tags =", "tags =")
    old.add_setting("ChathooksStack=chathooks")
    old.refuses("deploy --yes", 'add "BotFunction=old", "RetentionDays=30", "SsmPrefix=/chathooks"')
    for pair in ("BotFunction=old", "RetentionDays=30", "SsmPrefix=/chathooks"):
        old.add_setting(pair)
    old.refuses("deploy --yes", "deploy it once more with SAM itself")
    subprocess.run(sam, cwd=old.folder, check=True, capture_output=True)
    old.stack = "chathooks"
    deploy_and_talk(old)
    check("its URLs and its table stay", stacks()["chathooks"]["Outputs"], outputs)


def main() -> None:
    threading.Thread(target=SERVER.serve_forever, daemon=True).start()
    with emulator.running():
        shop = Project(WORK, "shop", "python")
        check("there is no Rust", shutil.which("cargo", path=shop.path), None)
        talk_locally(shop, "src/bot.py")
        first_deploy_can_be_stopped_anywhere(shop)
        urls = deploy_and_talk(shop)
        connect_again_and_to_the_rest(shop, urls["dlg"])
        settings_come_and_go(shop)
        other_peoples_stacks_are_left_alone()
        an_older_project_keeps_its_stack()

        node = Project(WORK, "node-bot", "node")
        talk_locally(node, "src/bot.mjs")
        deploy_and_talk(node)

        rust = Project(WORK, "rust-bot", "rust")
        # The project must not need the environment that the wheel was installed in.
        shutil.rmtree(WORK / "venv/share/chathooks/shared")
        rust.add_setting("RetentionDays=7")
        # `connect` fails unless doctor finds the same settings in both stacks.
        deploy_and_talk(rust)
        check("the Rust bot's stack has the setting", parameters("rust-bot")["RetentionDays"], "7")
    print("The wheel test passed.")


if __name__ == "__main__":
    main()
