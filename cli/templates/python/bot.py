"""A bot that counts what it is told."""

from typing import Any

Json = dict[str, Any]


def handler(event: Json, _context: object) -> Json:
    message = event["data"]
    if message["pressed"] == "reset":
        return {"replies": [{"text": "Starting again."}], "state": 0}
    # In a team it hears everything, other bots included, so there it waits to be mentioned.
    if not (message["direct"] or message["mentioned"]):
        return {}
    count = (message["state"] or 0) + 1
    reply = {
        "text": f"Message {count}: {message['text']}",
        "buttons": [{"label": "Reset", "value": "reset"}],
    }
    return {"replies": [reply], "state": count}
