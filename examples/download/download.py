"""A bot that downloads what it is sent on RingCentral, and says how large that is.

Its role needs ssm:GetParameter on <SSM_PREFIX>/credentials/ringcentral/<app>.
See docs/guides/bots.md.
"""

import json
import os
import re
import urllib.request
from typing import Any

import boto3

Json = dict[str, Any]

MAX_BYTES = 20 * 1024 * 1024
# An attachment's URL can be made up. So the token goes only to RingCentral's hosts, and not to
# that of its API, whose answers the bot could be made to give away.
FILE_URL = re.compile(r"https://(?!platform\.)([a-z0-9-]+\.)+ringcentral\.com/")


def read_token(app: str) -> str:
    name = f"{os.environ.get('SSM_PREFIX', '/chathooks')}/credentials/ringcentral/{app}"
    stored = boto3.client("ssm").get_parameter(Name=name, WithDecryption=True)
    return str(json.loads(stored["Parameter"]["Value"])["token"])


def download(url: str, token: str) -> bytes:
    request = urllib.request.Request(url)
    # An ordinary header would follow a redirect to any other host.
    request.add_unredirected_header("Authorization", f"Bearer {token}")
    with urllib.request.urlopen(request, timeout=20) as response:
        return bytes(response.read(MAX_BYTES))


def handler(event: Json, _context: object) -> Json:
    message = event["data"]
    replies = []
    for attachment in message["attachments"]:
        if message["platform"] == "ringcentral" and FILE_URL.match(attachment["url"] or ""):
            content = download(attachment["url"], read_token(message["address"]["app"]))
            replies.append({"text": f"{attachment['name']} has {len(content)} bytes."})
        else:
            replies.append({"text": "I fetch files only from RingCentral."})
    return {"replies": replies}
