"""A bot from the wheel to a reply, outside the checkout. Start it with run.sh."""

import json
import shutil
import subprocess

import boto3
import emulator
from platforms import (
    PLATFORM,
    SECRET,
    TOKEN,
    deploy_and_talk,
    expect_reply,
    post_to_dlg,
    subscriptions,
)
from project import WORK, Project, parameters, stacks, without
from stack import check

ASKS = "Deploy this changeset?"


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
        bot = boto3.client("lambda").get_function_configuration(FunctionName="shop-bot")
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
    namesake = Project.new("shop", "python")
    namesake.refuses("deploy --yes", "the stack shop-chathooks belongs to another project")
    namesake.refuses("connect dlg otp", "this project has not deployed")
    namesake.add_setting("ChathooksStack=free")
    namesake.refuses("deploy --yes", "the stack shop belongs to another project")
    check("a namesake changes nothing", stacks() == before, True)


def an_older_project_keeps_its_stack() -> None:
    """Both stacks are deployed by SAM alone and have no tag, as those of older projects."""
    old = Project.released("old-python", "old")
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
    old.refuses("deploy --yes", "deploy it once with SAM directly")
    subprocess.run(sam, cwd=old.folder, check=True, capture_output=True)
    old.stack = "chathooks"
    deploy_and_talk(old)
    check("its URLs and its table stay", stacks()["chathooks"]["Outputs"], outputs)


def a_hidden_parameter_keeps_its_value(shop: Project) -> None:
    declared = 'Parameters:\n  ModelKey: {Type: String, NoEcho: true, Default: ""}\n'
    shop.edit("Parameters:\n", declared, "template.yaml")
    shop.edit("Variables:\n", "Variables:\n          KEY: !Ref ModelKey\n", "template.yaml")
    # No command line can give SAM a value that ends in a backslash.
    given = "parameter_overrides = [{ModelKey = 'a \"b\" c\\'}, "
    shop.edit("parameter_overrides = [", given)
    shop.deploy()
    shop.edit(given, "parameter_overrides = [")
    shop.edit("MemorySize: 256", "MemorySize: 300", "template.yaml")
    shop.deploy()
    bot = boto3.client("lambda").get_function_configuration(FunctionName="shop-bot")
    found = int(bot["MemorySize"]), bot["Environment"]["Variables"]["KEY"]
    check("a NoEcho parameter arrives unchanged, and stays", found, (300, 'a "b" c\\'))


def deleting_another_project_leaves_this_ones_code(shop: Project) -> None:
    s3 = boto3.client("s3")
    [bucket] = [it["Name"] for it in s3.list_buckets()["Buckets"] if "aws-sam-cli" in it["Name"]]

    def uploads(stack: str) -> list[str]:
        listed = s3.list_objects_v2(Bucket=bucket, Prefix=f"{stack}/")
        return [it["Key"] for it in listed.get("Contents", [])]

    before = uploads(shop.stack)
    delete = ["sam", "delete", "--stack-name", "node-bot-chathooks", "--no-prompts"]
    subprocess.run([*delete, "--region", "us-east-1"], check=True, capture_output=True)
    check("the deleted stack's code is gone", uploads("node-bot-chathooks"), [])
    check("the other's stays", (len(before) > 8, uploads(shop.stack)), (True, before))


def main() -> None:
    with emulator.running():
        shop = Project.new("shop", "python")
        check("there is no Rust", shutil.which("cargo", path=shop.path), None)
        shop.talk_locally()
        first_deploy_can_be_stopped_anywhere(shop)
        urls = deploy_and_talk(shop)
        connect_again_and_to_the_rest(shop, urls["dlg"])
        settings_come_and_go(shop)
        a_hidden_parameter_keeps_its_value(shop)
        other_peoples_stacks_are_left_alone()
        an_older_project_keeps_its_stack()

        for language in ("node", "typescript", "rust"):
            project = Project.new(f"{language}-bot", language)
            project.talk_locally()
            deploy_and_talk(project)
        deleting_another_project_leaves_this_ones_code(shop)
    print("The wheel test passed.")


if __name__ == "__main__":
    main()
