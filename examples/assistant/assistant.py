"""An assistant on any chat-completions endpoint. Name this function as the stack's BotFunction.

Give it CHAT_URL (ending in /chat/completions), CHAT_MODEL, CHAT_KEY and a timeout of 45 seconds.
"""

import json
import os
import urllib.request
from typing import Any

Json = dict[str, Any]
ROLES = {"user": "user", "bot": "assistant"}


def handler(event: Json, _context: object) -> Json | None:
    message = event["data"]
    # In a team it hears everything, other bots included, so there it waits to be mentioned.
    if not message["text"] or not (message["direct"] or message["mentioned"]):
        return None

    messages = [
        {
            "role": "system",
            "content": "You are a helpful assistant. Answer briefly, in plain text.",
        },
        *({"role": ROLES[line["from"]], "content": line["text"]} for line in message["history"]),
        {"role": "user", "content": message["text"]},
    ]
    request = urllib.request.Request(
        os.environ["CHAT_URL"],
        json.dumps({"model": os.environ["CHAT_MODEL"], "messages": messages}).encode(),
        {"Content-Type": "application/json", "Authorization": f"Bearer {os.environ['CHAT_KEY']}"},
    )
    # An exception is a failed try, and chathooks asks again.
    with urllib.request.urlopen(request, timeout=40) as response:
        text = json.load(response)["choices"][0]["message"]["content"]
    return {"replies": [{"text": text}]}
