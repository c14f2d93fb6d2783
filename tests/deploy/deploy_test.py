"""Deploys the built stack to the emulator and uses it as the README says. Start it with run.sh."""

import json
import os
import subprocess
import tempfile
import urllib.parse
import urllib.request
from pathlib import Path

import boto3
import emulator
from stack import APPS, Subscriber, chathooks, check, deploy, resources, sam_deploy


def cargo_lambda_deploy(arguments: str) -> None:
    endpoint = os.environ["AWS_ENDPOINT_URL"]
    command = f"cargo lambda deploy --binary-name word-filter --endpoint-url {endpoint} {arguments}"
    subprocess.run(command.split(), check=True)


def set_secrets() -> None:
    failed = [row["check"] for row in chathooks("doctor", succeeds=False) if not row["ok"]]
    check("doctor finds no secrets", len(failed), 8)
    for platform, app in APPS.items():
        chathooks(f"secrets set {platform} {app}", stdin=f"secret-of-{platform}")
    chathooks("secrets add dlg otp", stdin="next")
    check("secrets list", [row["secrets"] for row in chathooks("secrets list")], [1, 2, 1, 1])
    chathooks("secrets remove dlg otp", stdin="next")
    stored = boto3.client("ssm").get_parameter(Name="/chathooks/dlg/otp", WithDecryption=True)[
        "Parameter"
    ]
    check("a secret in SSM", (stored["Type"], stored["Value"]), ("SecureString", "secret-of-dlg"))


def subscribe_to_alarms(topic: str) -> None:
    def warnings() -> list[str]:
        return [row["check"] for row in chathooks("doctor") if row["warning"]]

    check("doctor passes, but warns that nobody hears the alarms", warnings(), ["alarms"])
    queue = "arn:aws:sqs:us-east-1:000000000000:on-call"
    boto3.client("sns").subscribe(TopicArn=topic, Protocol="sqs", Endpoint=queue)
    check("until someone subscribes", warnings(), [])
    check("doctor makes every check", len(chathooks("doctor")), 23)
    check("doctor stored nothing", chathooks("events list"), [])


def open_widget() -> str:
    [printed] = chathooks("send flock client.pressButton --widget")
    url = urllib.parse.urlsplit(printed["url"])
    request = urllib.request.Request(
        url._replace(netloc=f"127.0.0.1:{url.port}").geturl(), headers={"Host": url.netloc}
    )
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        request, timeout=60
    ) as response:
        return str(response.read().decode())


def receive_on_every_route(subscriber: Subscriber) -> None:
    chathooks("send ringcentral button_submit --repeat")
    chathooks("send dlg messageEcho,reads --repeat")
    chathooks("send tencent Bot.OnC2CMessage --repeat")
    chathooks("send flock app.install --set token=api-token --repeat")
    check("the widget's page", "u:k7m2p9q4w1x8z3c6" in open_widget(), True)

    published = sorted(subscriber.take(6), key=lambda event: event["detail"]["id"])
    stored = sorted(chathooks("events list"), key=lambda event: event["id"])
    check(
        "each event is stored once and reaches the queue",
        [event["detail"] for event in published],
        stored,
    )
    addresses = [(f"chathooks.{event['provider']}", event["type"]) for event in stored]
    check(
        "source and detail-type",
        [(event["source"], event["detail-type"]) for event in published],
        addresses,
    )
    check("no install token on the bus", "api-token" in json.dumps(published), False)


def operate(subscriber: Subscriber) -> None:
    [event] = chathooks("events list --platform tencent")
    check("events show", chathooks(f"events show {event['id']}"), [event])
    totals = {
        row["provider"]: row["messages"] for row in chathooks("events stats") if row["type"] is None
    }
    check("events stats", totals, {"ringcentral": 1, "dlg": 2, "tencent": 1, "flock": 2})
    chathooks(f"events replay {event['id']}")
    check("events replay", [again["detail"] for again in subscriber.take(1)], [event])
    check(
        "dlg status",
        "read" in [row["status"] for row in chathooks("dlg status --user 2000001")],
        True,
    )
    [install] = chathooks("installs list")
    check(
        "installs show",
        chathooks(f"installs show {install['user']} --reveal")[0]["token"],
        "api-token",
    )


def drain_a_spilled_event(queue_url: str, subscriber: Subscriber) -> None:
    envelope = chathooks("events list --platform ringcentral")[0] | {"id": "spilled"}
    message = {"format": 1, "uninstall": False, "envelope": envelope}
    boto3.client("sqs").send_message(QueueUrl=queue_url, MessageBody=json.dumps(message))
    check(
        "a spilled event is drained and published",
        [event["detail"] for event in subscriber.take(1)],
        [envelope],
    )


def diagnose(bucket: str, subscriber: Subscriber) -> None:
    check(
        "doctor's probe",
        "the relay published it" in chathooks("doctor --probe")[-1]["detail"],
        True,
    )
    check(
        "reaches the bus",
        {event["detail-type"] for event in subscriber.take(2)},
        {"chathooks.probe"},
    )

    functions, mapping = boto3.client("lambda"), resources()["RelayFunctionNewEvents"]
    functions.update_event_source_mapping(UUID=mapping, Enabled=False)
    boto3.client("s3").put_object(Bucket=bucket, Key="batch", Body=b"{}")
    failed = [row["check"] for row in chathooks("doctor", succeeds=False) if not row["ok"]]
    check("doctor finds both faults", failed, ["RelayFunctionNewEvents", "failure bucket"])
    functions.update_event_source_mapping(UUID=mapping, Enabled=True)


def economise() -> None:
    listed = chathooks("events list --user 2000001")
    sam_deploy("--parameter-overrides", "Economy=true", "SkipTypes=State.StateChange,reads")
    check("Economy has no dashboard", "Dashboard" in resources(), False)
    table = boto3.client("dynamodb").describe_table(TableName=resources()["Table"])["Table"]
    check("and one index", [it["IndexName"] for it in table["GlobalSecondaryIndexes"]], ["byTime"])
    check("a user's events", chathooks("events list --user 2000001") or None, listed)
    outcomes = [chathooks(f"send dlg {kind}")[0]["outcome"] for kind in ("reads", "message")]
    check("only the skipped type is not stored", outcomes, ["skipped", "stored"])


def undo_skipping() -> None:
    def parameters() -> str:
        [row] = [row for row in chathooks("doctor", succeeds=False) if row["check"] == "parameters"]
        return str(row["detail"])

    sam_deploy()
    check("SAM keeps a parameter that is left out", "SkipTypes=State" in parameters(), True)

    # As the comment in samconfig.toml says.
    config = Path("samconfig.toml").read_text()
    config = config.replace(
        '["Architecture=x86_64"]', """["Architecture=x86_64", 'SkipTypes=""']"""
    )
    with tempfile.NamedTemporaryFile("w", suffix=".toml") as file:
        Path(file.name).write_text(config)
        sam_deploy("--config-file", file.name)
    check("an empty value undoes it", "SkipTypes" in parameters(), False)
    check("so the type is stored again", chathooks("send dlg reads")[0]["outcome"], "stored")


def replace_code(function: str, subscriber: Subscriber) -> None:
    def verdict() -> int:
        [answer] = chathooks(
            "send tencent C2C.CallbackBeforeSendMsg --set MsgBody.0.MsgContent.Text=password"
        )
        return int(json.loads(answer["body"])["ErrorCode"])

    def configuration() -> list[object]:
        found = boto3.client("lambda").get_function_configuration(FunctionName=function)
        return [found[name] for name in ("Role", "MemorySize", "Timeout", "Environment")]

    before = configuration()
    check("the stock receiver allows", verdict(), 0)
    cargo_lambda_deploy(function)
    check("cargo lambda deploy keeps the configuration", configuration(), before)
    check("the new code answers", verdict(), 120001)
    check("and its event is published too", len(subscriber.take(2)), 2)


def deploy_standalone(like: str, table: str) -> None:
    functions = boto3.client("lambda")
    role = functions.get_function_configuration(FunctionName=like)["Role"]
    options = f"--role {role} --env-var CHATHOOKS_TABLE={table} --timeout 10 --memory 256"
    cargo_lambda_deploy(f"{options} --enable-function-url standalone")
    url = functions.get_function_url_config(FunctionName="standalone")["FunctionUrl"]
    # The emulator gives out a host that looks like AWS's, and serves it under any domain.
    url_id = url.removeprefix("https://").split(".")[0]
    port = urllib.parse.urlsplit(os.environ["AWS_ENDPOINT_URL"]).port
    url = f"http://{url_id}.lambda-url.us-east-1.localhost:{port}/"
    [answer] = chathooks(f"send tencent Bot.OnC2CMessage --url {url}")
    check("a standalone function answers", json.loads(answer["body"])["ActionStatus"], "OK")


def main() -> None:
    with emulator.running():
        outputs = deploy()
        subscriber = Subscriber(outputs["EventBusName"])
        set_secrets()
        subscribe_to_alarms(outputs["AlarmTopicArn"])
        receive_on_every_route(subscriber)
        operate(subscriber)
        drain_a_spilled_event(outputs["SpillQueueUrl"], subscriber)
        diagnose(outputs["FailureBucketName"], subscriber)
        replace_code(outputs["TencentFunctionName"], subscriber)
        deploy_standalone(outputs["TencentFunctionName"], outputs["TableName"])
        economise()
        undo_skipping()
    print("The deploy test passed.")


if __name__ == "__main__":
    main()
