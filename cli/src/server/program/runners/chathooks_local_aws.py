"""Sends boto3's calls to `notify` and to the table to `chathooks dev`. All others go to AWS.

An endpoint in the environment would also take the handler's calls to its own functions and tables.
"""

from __future__ import annotations

import copy
import importlib.util
import json
import os
import re
import urllib.parse
from typing import Any

# The local name, or one that CloudFormation gave a stack's `notify`.
NOTIFY = re.compile(r"/functions/(notify|[^/]*chathooks-NotifyFunction-[^/]*)/invocations")
NOTIFY_PATH = "/2015-03-31/functions/notify/invocations"


def local_path(service: str, request: dict[str, Any]) -> str | None:
    """The request's path on `dev`, or None if it is not for `dev`."""
    if service == "lambda" and NOTIFY.search(urllib.parse.unquote(request["url_path"])):
        return NOTIFY_PATH
    if service == "dynamodb":
        body = json.loads(request["body"] or "{}")
        tables = [body.get("TableName"), *body.get("RequestItems", [])]
        if os.environ["CHATHOOKS_DEV_TABLE"] in tables:
            return "/"
    return None


def install() -> None:
    if importlib.util.find_spec("botocore") is None:
        return
    from botocore.endpoint import Endpoint
    from botocore.httpsession import URLLib3Session

    send = Endpoint.make_request

    def make_request(endpoint: Any, operation: Any, request: dict[str, Any]) -> Any:
        path = local_path(operation.service_model.service_name, request)
        if path is not None:
            request["url"] = os.environ["CHATHOOKS_DEV_ENDPOINT"] + path
            # Unsigned and with no proxy, it works even when the user's login has expired.
            request["context"]["auth_type"] = "none"
            # aiobotocore has a session of another kind, which stays.
            if isinstance(endpoint.http_session, URLLib3Session):
                endpoint = copy.copy(endpoint)
                endpoint.http_session = URLLib3Session()
        return send(endpoint, operation, request)

    Endpoint.make_request = make_request  # type: ignore[method-assign, assignment]
