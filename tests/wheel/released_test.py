"""The projects that the last release made, under today's wheel. Start it with run.sh."""

import shutil

import emulator
from platforms import SECRET, deploy_and_talk, expect_reply, post_to_dlg
from project import WORK, Project, parameters, stacks
from stack import check


def a_python_project_runs_and_is_not_copied_by_accident() -> None:
    project = Project.released("old-python", "old-python")
    project.talk_locally("--bot", "src/bot.py")
    deploy_and_talk(project)

    before = stacks()
    project.edit('stack_name = "old-python"', 'stack_name = "old-staging"')
    project.refuses("deploy --yes", "the function old-python exists already")
    check("a copy changes nothing", stacks() == before, True)


def a_rust_project_runs_and_moves_behind_the_bridge() -> None:
    project = Project.released("old-rust", "old-rust")
    project.talk_locally("--bot", "cargo run")
    project.add_setting("RetentionDays=7")
    # `connect` fails unless doctor finds the same settings in both stacks.
    urls = deploy_and_talk(project)
    check("the bot's stack has the setting", parameters("old-rust")["RetentionDays"], "7")

    # These are the steps of docs/guides/rust-bots.md.
    donor = Project.new("donor", "rust")
    shutil.rmtree(project.folder / "vendor")
    shutil.move(donor.folder / "vendor", project.folder)
    shutil.copy(donor.folder / "template.yaml", project.folder)
    project.edit("Binary: bot", "Binary: old-rust", "template.yaml")
    project.edit('"EnableInbox=true", "InboxFormat=2", ', "")
    # The project must not need the environment that the wheel was installed in.
    crates = WORK / "venv/share/chathooks/shared"
    shutil.move(crates, WORK / "crates")
    inbox = [it for it in stacks()[project.stack]["Outputs"] if "InboxQueue" in it["OutputKey"]]
    project.deploy()
    shutil.move(WORK / "crates", crates)

    outputs = stacks()[project.stack]["Outputs"]
    check("the inbox stays", [it for it in outputs if "InboxQueue" in it["OutputKey"]], inbox)
    check("the bridge reads it", parameters(project.stack)["BotFunction"], "old-rust-bot")
    project.run("connect dlg otp")
    check("a webhook", post_to_dlg(urls["dlg"], SECRET), 200)
    expect_reply("the conversation goes on", "Message 2: Hi")


if __name__ == "__main__":
    with emulator.running():
        a_python_project_runs_and_is_not_copied_by_accident()
        a_rust_project_runs_and_moves_behind_the_bridge()
    print("The test of released projects passed.")
