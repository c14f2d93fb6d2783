"""The deployed stack, as the tests use it."""

import json
import os
import subprocess
import urllib.parse
from typing import Any

import boto3
import emulator

Json = dict[str, Any]

STACK = "chathooks"
APPS = {"ringcentral": "cards", "dlg": "otp", "tencent": "1400000001", "flock": "my-app"}


def check(what: str, found: object, expected: object) -> None:
    if found != expected:
        raise AssertionError(f"{what}: found {found!r}, expected {expected!r}")
    print(f"ok  {what}")


def chathooks(line: str, stdin: str = "", succeeds: bool = True) -> list[Json]:
    command = [os.environ["CHATHOOKS"], *line.split(), "--stack", STACK, "--json"]
    ran = subprocess.run(
        command, input=stdin, capture_output=True, text=True, timeout=120, check=False
    )
    if (ran.returncode == 0) != succeeds:
        raise AssertionError(
            f"chathooks {line} exited with {ran.returncode}:\n{ran.stdout}{ran.stderr}"
        )
    return [json.loads(output) for output in ran.stdout.splitlines()]


def is_loopback(url: str) -> bool:
    return (urllib.parse.urlsplit(url).hostname or "").endswith(("localhost", "127.0.0.1"))


def sam_deploy(*options: str, folder: str = ".") -> None:
    command = ["sam", "deploy", "--no-progressbar", "--no-confirm-changeset", *options]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    emulator.mend_numbers()


def resources(stack: str = STACK) -> dict[str, str]:
    found = boto3.client("cloudformation").describe_stack_resources(StackName=stack)
    return {it["LogicalResourceId"]: it["PhysicalResourceId"] for it in found["StackResources"]}


def deploy(folder: str = ".") -> dict[str, str]:
    sam_deploy(folder=folder)
    routes = {f"POST /{platform}" for platform in APPS} | {"GET /flock/widget"}
    check("the template's routes", emulator.add_routes(STACK), routes)
    return stack_outputs()


def stack_outputs() -> dict[str, str]:
    [stack] = boto3.client("cloudformation").describe_stacks(StackName=STACK)["Stacks"]
    outputs = {output["OutputKey"]: output["OutputValue"] for output in stack["Outputs"]}
    # The CLI will call these, so they must not be AWS's own.
    elsewhere = [key for key in outputs if key.endswith("Url") and not is_loopback(outputs[key])]
    check("every URL is on loopback", elsewhere, [])
    return outputs


class Subscriber:
    """An SQS queue subscribed to the bus."""

    def __init__(self, bus: str) -> None:
        self.sqs, events = boto3.client("sqs"), boto3.client("events")
        self.url = self.sqs.create_queue(QueueName="consumer")["QueueUrl"]
        arn = self.sqs.get_queue_attributes(QueueUrl=self.url, AttributeNames=["QueueArn"])[
            "Attributes"
        ]["QueueArn"]
        events.put_rule(
            Name="all",
            EventBusName=bus,
            EventPattern=json.dumps({"source": [{"prefix": "chathooks."}]}),
        )
        events.put_targets(Rule="all", EventBusName=bus, Targets=[{"Id": "queue", "Arn": arn}])

    def take(self, count: int) -> list[Json]:
        taken: list[Json] = []

        def has_enough() -> bool:
            for message in self.sqs.receive_message(QueueUrl=self.url, MaxNumberOfMessages=10).get(
                "Messages", []
            ):
                taken.append(json.loads(message["Body"]))
                self.sqs.delete_message(QueueUrl=self.url, ReceiptHandle=message["ReceiptHandle"])
            return len(taken) >= count

        emulator.eventually(f"{count} events on the bus", has_enough)
        return taken
