"""Gets each stored event, at least once and in any order. Here it logs a line for each."""

from __future__ import annotations

from typing import Any

Json = dict[str, Any]


def handler(bus_event: Json | None, _context: object) -> None:
    if bus_event is None:  # `chathooks doctor` checks that the function starts.
        return
    event = bus_event["detail"]
    print(f"Got {event['provider']} {event['type']} {event['id']}")
