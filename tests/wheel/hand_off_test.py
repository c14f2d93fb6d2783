"""`examples/hand-off` on a stack. Start it with run.sh or quick.sh."""

import hashlib
import hmac
import json
import uuid

import emulator
from platforms import PLATFORM, SECRET, TOKEN, bodies, connect_dlg, post, post_to_dlg
from project import CHECKOUT, Json, Project
from stack import check

SORRY = 'Sorry, that didn\'t work. Say "person" to reach us.'


def create() -> Project:
    desk = Project.new("desk", "python")
    source = (CHECKOUT / "examples/hand-off/hand_off.py").read_text()
    on_purpose = """    message = event["data"]
    if message["text"] == "crash":
        raise RuntimeError("on purpose")
"""
    (desk.folder / "src/bot.py").write_text(source)
    desk.edit('    message = event["data"]\n', on_purpose, "src/bot.py")
    pair = "BotFailureText=" + json.dumps(SORRY)
    desk.edit("parameter_overrides = [", f"parameter_overrides = [{json.dumps(pair)}, ")
    return desk


def press(url: str, action: Json, inputs: Json) -> None:
    """A press as RingCentral signs it, with no help from the CLI."""
    event = {
        "uuid": str(uuid.uuid4()),
        "type": "button_submit",
        "user": {"id": "9001", "extId": "mia"},
        "conversation": {"id": "team"},
        "card": {"id": "1"},
        "data": inputs | action["data"],
    }
    body = json.dumps(event).encode()
    signature = hmac.new(SECRET.encode(), body, hashlib.sha1).hexdigest()
    check("a press is accepted", post(url, body, {"X-Glip-Signature": signature})[0], 200)


def expect(call: str, words: str) -> Json:
    """The body of the one call that starts with `call`, which must hold `words`."""

    def find() -> list[tuple[str, str]]:
        return [(line, body) for line, body in bodies if line.startswith(call)]

    [found] = emulator.eventually(f"{call} with {words!r}", find, 300)
    bodies.remove(found)
    check(f"{call} with {words!r}", json.dumps(words)[1:-1] in found[1], True)
    return json.loads(found[1])


def hand_off(desk: Project, urls: dict[str, str]) -> None:
    to_customer = "POST /v1/bots/sendmessage"
    new_card = "POST /team-messaging/v1/chats/team/adaptive-cards"
    edit = "PUT /team-messaging/v1/adaptive-cards/1"

    post_to_dlg(urls["dlg"], SECRET, "I want a person")
    expect(to_customer, "I have asked the team")
    expect(new_card, "I want a person")
    post_to_dlg(urls["dlg"], SECRET, "My parcel is late")
    send, hand_back = expect(new_card, "My parcel is late")["actions"]
    check("the bot is silent", bodies, [])

    press(urls["ringcentral"], send, {"answer": "It left today."})
    expect(edit, "Answer to customer 7")
    expect(to_customer, "It left today.")
    [shown] = desk.rows("conversations show dlg --user 7 --env default")
    check("under the agent's name", shown["history"][-1]["user"], "mia")

    press(urls["ringcentral"], hand_back, {})
    expect(edit, "back with the bot")
    expect(to_customer, "talking to the bot again")
    post_to_dlg(urls["dlg"], SECRET, "Thanks")
    expect(to_customer, "I am a bot")

    post_to_dlg(urls["dlg"], SECRET, "crash")
    expect(to_customer, SORRY)
    check("and nothing else was sent", bodies, [])


if __name__ == "__main__":
    with emulator.running():
        project = create()
        addresses = project.deploy()
        emulator.add_routes(project.stack)
        connect_dlg(project)
        project.run("secrets set ringcentral dev --env default", SECRET)
        credentials = json.dumps({"url": PLATFORM, "token": TOKEN})
        project.run("credentials set ringcentral dev --env default", credentials)
        hand_off(project, addresses)
    print("The test of the hand-off passed.")
