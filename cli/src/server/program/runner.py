"""Runs a Python file's `handler` under `chathooks dev`, as Lambda's own runtime would."""

from __future__ import annotations

import http.client
import importlib
import json
import os
import pathlib
import sys
import traceback

BASE = "/2018-06-01/runtime/invocation"

file = pathlib.Path(sys.argv[1]).resolve()
sys.path[0] = str(file.parent)
handler = importlib.import_module(file.stem).handler


def call(method: str, path: str, body: str | None = None) -> bytes:
    connection = http.client.HTTPConnection(os.environ["AWS_LAMBDA_RUNTIME_API"])
    connection.request(method, f"{BASE}/{path}", body)
    return connection.getresponse().read()


while True:
    event = json.loads(call("GET", "next"))
    try:
        outcome, result = "response", json.dumps(handler(event, None))
    except Exception as error:
        traceback.print_exc()
        outcome, result = "error", json.dumps({"errorMessage": repr(error)})
    call("POST", f"dev/{outcome}", result)
