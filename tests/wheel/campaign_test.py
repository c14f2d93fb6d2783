"""The campaign guide, locally and on a stack. Start it with run.sh or quick.sh."""

import json
import re

import boto3
import emulator
from platforms import connect_dlg, expect_reply, replies
from project import CHECKOUT, Project, logs
from stack import check

GUIDE = (CHECKOUT / "docs/guides/campaigns.md").read_text()
SALE = "notify dlg Sale --batch customers.csv --bot 900 --key sale-1"
FAILURE = "Failed: sale-1 refused-1 refused"
CODE = "KZ-4928-QX"


def block(language: str) -> str:
    [content] = re.findall(f"```{language}\n(.*?)```", GUIDE, re.DOTALL)
    return content


def create() -> Project:
    shop = Project.new("sale", "python", "bot,consumer")
    (shop.folder / "customers.csv").write_text(block("csv"))
    (shop.folder / "orders.jsonl").write_text(block("json"))
    (shop.folder / "src/consumer.py").write_text(block("python"))
    shop.add_setting("PublishOutcomes=true")
    return shop


def await_statuses(shop: Project, batch: str, expected: list[str]) -> None:
    def are_reached() -> bool:
        return [row["status"] for row in shop.rows(f"{batch} --status")] == expected

    emulator.eventually(f"the statuses {expected}", are_reached)
    print(f"ok  {batch} --status: {expected}")


def try_locally(shop: Project) -> None:
    with shop.dev(2) as log:
        shop.run(SALE)
        await_statuses(shop, SALE, ["sent", "sent", "failed"])
        shop.run("send dlg reads --set sender.id=900 --set recipient.id=2000001")
        await_statuses(shop, SALE, ["read", "sent", "failed"])
        emulator.eventually("the local consumer", lambda: FAILURE in log.read_text())

        orders = "notify dlg --batch orders.jsonl --bot 900 --key shipped-1"
        shop.run(orders)
        await_statuses(shop, orders, ["sent"] * 3)


def send_for_real(shop: Project) -> None:
    sale = f"{SALE} --env default"
    shop.run(f"{sale} --at 1h")
    await_statuses(shop, sale, ["scheduled"] * 3)
    check("--cancel", shop.run(f"{sale} --cancel").stdout, "3 lines: 3 canceled.\n")
    await_statuses(shop, sale, ["notFound"] * 3)

    shop.run(f"{sale} --expires-in 2h")
    await_statuses(shop, sale, ["sent", "sent", "failed"])
    emulator.eventually("the consumer to get the key and the reason", lambda: FAILURE in logs())
    check("again", shop.run(sale).stdout, "3 lines: 3 unchanged from an earlier run.\n")
    check("each was sent once", len(replies), 2)
    replies.clear()


def send_a_code(shop: Project) -> None:
    options = "--bot 900 --user 7 --expires-in 2m --sensitive --env default"
    [receipt] = shop.rows(f"notify dlg {CODE} {options}")
    expect_reply("the code is sent", CODE)

    def has_outcome() -> bool:
        return receipt["id"] in str(shop.rows("events list --type chathooks.sent --env default"))

    emulator.eventually("its outcome", has_outcome)
    dynamodb = boto3.client("dynamodb")
    [table] = dynamodb.list_tables()["TableNames"]
    items = str(dynamodb.scan(TableName=table)["Items"])
    check(
        "and is in no item or log", (receipt["id"] in items, CODE in items + logs()), (True, False)
    )

    functions = boto3.client("lambda")
    names = [it["FunctionName"] for it in functions.list_functions()["Functions"]]
    [notify] = [name for name in names if "NotifyFunction" in name]
    error = json.load(functions.invoke(FunctionName=notify, Payload="{}")["Payload"])
    check("the error's type", error["errorType"], "InvalidRequest")


if __name__ == "__main__":
    with emulator.running():
        project = create()
        try_locally(project)
        project.deploy()
        emulator.add_routes(project.stack)
        connect_dlg(project)
        send_for_real(project)
        send_a_code(project)
    print("The test of the campaign guide passed.")
