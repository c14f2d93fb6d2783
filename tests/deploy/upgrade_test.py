"""Upgrades a stack of the released commit that holds events. Start it with run.sh."""

import os
import pathlib
import tempfile

import boto3
import emulator
from stack import APPS, Subscriber, chathooks, check, deploy, resources, sam_deploy, stack_outputs

BODIES = {
    "ringcentral button_submit": '{"type": "button_submit", "uuid": "1"}',
    "dlg message": """{"entry": [{"id": "w", "messaging": [{"sender": {"id": "1"},
        "recipient": {"id": "2"}, "timestamp": 1780000000000, "message": {"text": "Hi"}}]}]}""",
    "tencent Bot.OnC2CMessage": '{"From_Account": "a", "To_Account": "b", "MsgKey": "1_2_3"}',
    "flock chat.receiveMessage": """{"name": "chat.receiveMessage", "userId": "u:a",
        "message": {"uid": "1", "text": "Hi"}}""",
}


def send_all() -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        file, outcomes = pathlib.Path(folder, "body.json"), []
        for kind, body in BODIES.items():
            file.write_text(body)
            outcomes.append(chathooks(f"send {kind} --body {file}")[0]["outcome"])
    return outcomes


def main() -> None:
    with emulator.running():
        old_outputs = deploy(os.environ["RELEASED"])
        subscriber = Subscriber(old_outputs["EventBusName"])
        for platform, app in APPS.items():
            chathooks(f"secrets set {platform} {app}", stdin=f"secret-of-{platform}")
        check("the released receivers give no receipt", send_all(), [None] * 4)
        chathooks("send flock app.install --set token=api-token")
        subscriber.take(5)
        chathooks("doctor")
        old_resources, old_events = resources(), chathooks("events list")

        sam_deploy()
        check("every output stays", stack_outputs() | old_outputs, stack_outputs())
        old_log = old_resources.pop("AccessLogs")
        groups = boto3.client("logs").describe_log_groups(logGroupNamePrefix=old_log)["logGroups"]
        check("the old access log is kept", [it["logGroupName"] for it in groups], [old_log])
        check("beside a new one", resources()["AccessLogs"].startswith("/aws/vendedlogs/"), True)
        check("no other resource is replaced", resources() | old_resources, resources())
        check("none is notify's", [name for name in resources() if "Notify" in name], [])
        check("the events stay", (len(old_events), chathooks("events list")), (5, old_events))
        [install] = chathooks("installs show u:k7m2p9q4w1x8z3c6 --reveal")
        check("the install stays", install["token"], "api-token")
        check("the new receivers know the old events", send_all(), ["repeat"] * 4)
        [sent] = chathooks("send dlg message")
        published = [event["detail"]["id"] for event in subscriber.take(1)]
        check("the old rule gets a new event", published, sent["eventIds"])
        chathooks("doctor")
    print("The upgrade test passed.")


if __name__ == "__main__":
    main()
