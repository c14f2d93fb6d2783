"""Decides the answer while the platform waits. Here it refuses Tencent messages that are spam."""

from __future__ import annotations

from typing import Any

Json = dict[str, Any]


def handler(event: Json | None, _context: object) -> Json | None:
    if event is None:  # `chathooks doctor` checks that the function starts.
        return None
    is_before_message = event["type"].endswith(".CallbackBeforeSendMsg")
    if is_before_message and "spam" in (event["text"] or "").lower():
        return {"action": "refuse"}
    # The platform gets its default answer.
    return None
