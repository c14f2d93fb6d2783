"""From `new` to a reply, through the real SAM. Start it with run.sh or quick.sh."""

import emulator
from platforms import deploy_and_talk
from project import Project

if __name__ == "__main__":
    with emulator.running():
        deploy_and_talk(Project.new("first", "python"))
    print("The test of a first reply passed.")
