"""A bot that counts what it is told."""

from __future__ import annotations

from typing import Any

Json = dict[str, Any]


def handler(event: Json | None, _context: object) -> Json:
    if event is None:  # `chathooks doctor` checks that the function starts.
        return {}
    message = event["data"]
    if message["kind"] == "join":
        return {"replies": [{"text": "Hello! I count what you tell me."}]}
    if message["pressed"] == "reset":
        return {"replies": [{"text": "Starting again."}], "state": 0}
    count = (message["state"] or 0) + 1
    reply = {
        "text": f"Message {count}: {message['text']}",
        "buttons": [{"label": "Reset", "value": "reset"}],
    }
    return {"replies": [reply], "state": count}
