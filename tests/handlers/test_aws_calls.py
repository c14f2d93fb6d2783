"""A handler's calls to `notify` and to the table stay local, and its other calls are left alone."""

import http.server
import threading

from project import ProjectTest

PYTHON = """
    import json, os, boto3

    def handler(event, context):
        if event["detail"]["text"] != "Hi":
            return
        to = {"platform": "dlg", "app": event["detail"]["app"], "bot": "900", "user": "7"}
        for name in [os.environ["CHATHOOKS_NOTIFY_FUNCTION"], "shop-chathooks-NotifyFunction-a1"]:
            request = json.dumps({"to": to, "key": "once", "replies": [{"text": "Unasked"}]})
            answer = boto3.client("lambda").invoke(FunctionName=name, Payload=request)
            print("notify:", json.load(answer["Payload"])["outcome"])
        table = boto3.resource("dynamodb").Table(os.environ["CHATHOOKS_TABLE"])
        item = table.get_item(Key={"pk": "event#" + event["detail"]["id"]})["Item"]
        print("table:", item["type"])

        boto3.client("lambda").invoke(FunctionName="own")
        boto3.client("dynamodb").get_item(TableName="own", Key={"pk": {"S": "a"}})
        boto3.client("s3").put_object(Bucket="own", Key="a", Body=b"a")
        print("done")
"""
NODE = """
    import { DynamoDB } from "@aws-sdk/client-dynamodb";
    import { Lambda } from "@aws-sdk/client-lambda";

    export async function handler({ detail }) {
      if (detail.text !== "Hi") return;
      const [lambda, dynamodb] = [new Lambda(), new DynamoDB()];
      const to = { platform: "dlg", app: detail.app, bot: "900", user: "7" };
      const names = [process.env.CHATHOOKS_NOTIFY_FUNCTION, "shop-chathooks-NotifyFunction-a1"];
      for (const FunctionName of names) {
        const Payload = JSON.stringify({ to, key: "once", replies: [{ text: "Unasked" }] });
        const answer = await lambda.invoke({ FunctionName, Payload });
        console.log("notify:", JSON.parse(answer.Payload.transformToString()).outcome);
      }
      const Key = { pk: { S: `event#${detail.id}` } };
      const { Item } = await dynamodb.getItem({ TableName: process.env.CHATHOOKS_TABLE, Key });
      console.log("table:", Item.type.S);

      await lambda.invoke({ FunctionName: "own" });
      await dynamodb.getItem({ TableName: "own", Key });
      console.log("done");
    }
"""


class AwsCalls(ProjectTest):
    def setUp(self) -> None:
        super().setUp()
        self.calls: list[str] = []
        calls = self.calls

        class Aws(http.server.BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                self.rfile.read(int(self.headers.get("Content-Length", 0)))
                key = self.headers["Authorization"].split("=")[1].split("/")[0]
                calls.append(f"{key} {self.headers.get('X-Amz-Target', self.path)}")
                self.send_response(200)
                self.end_headers()
                self.wfile.write(b"{}" if self.command == "POST" else b"")

            do_PUT = do_POST

            def log_message(self, *_: object) -> None:
                pass

        server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Aws)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        self.addCleanup(server.server_close)
        self.addCleanup(server.shutdown)
        self.variables["AWS_ENDPOINT_URL"] = f"http://127.0.0.1:{server.server_port}"
        self.variables["AWS_ACCESS_KEY_ID"] = "own"

    def calls_of(self, *options: str) -> list[str]:
        """What reaches the developer's account."""
        self.start_project(*options)
        self.send("dlg message --set message.text=Hi")
        self.printed("│ done")
        for line in ["notify: stored", "notify: repeat", "table: message"]:
            self.printed(line)
        return self.calls

    def test_boto3(self) -> None:
        self.new("python")
        self.write("consumer.py", PYTHON)
        own = ["/2015-03-31/functions/own/invocations", "DynamoDB_20120810.GetItem", "/own/a"]
        self.assertEqual(self.calls_of("--consumer", "consumer.py"), [f"own {it}" for it in own])

    def test_the_javascript_sdk_even_when_it_is_bundled(self) -> None:
        self.new("typescript", "bot,consumer")
        self.link_packages("src")
        self.write("src/consumer.ts", NODE)
        table = "CHATHOOKS_TABLE: !Ref ChathooksTable\n          CHATHOOKS_NOTIFY"
        template = self.root / "template.yaml"
        template.write_text(template.read_text().replace("CHATHOOKS_NOTIFY", table))
        own = ["/2015-03-31/functions/own/invocations", "DynamoDB_20120810.GetItem"]
        self.assertEqual(self.calls_of(), [f"own {it}" for it in own])

    def test_a_python_bot_needs_no_account_to_call_notify(self) -> None:
        self.new("python")
        self.write(
            "src/bot.py",
            """
            import json, os, boto3

            def handler(event, context):
                name = os.environ["CHATHOOKS_NOTIFY_FUNCTION"]
                request = json.dumps({"to": event["data"]["address"]})
                answer = boto3.client("lambda").invoke(FunctionName=name, Payload=request)
                return {"replies": [{"text": answer["FunctionError"]}]}
            """,
        )
        kept = ["PATH", "AWS_ENDPOINT_URL", "AWS_EC2_METADATA_DISABLED"]
        self.variables = {name: self.variables[name] for name in kept} | {"HOME": str(self.root)}
        self.start_project()
        self.assertEqual((self.say(), self.calls), ("Unhandled", []))
