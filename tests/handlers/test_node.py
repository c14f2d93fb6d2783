"""JavaScript handlers as they are written for Lambda. What they get follows `aws-lambda-ric` 4."""

import json

from project import ProjectTest

HELLO = "async () => ({ replies: [{ text: 'Hello' }] })"
WITH_CALLBACK = """
    exports.handler = (event, context, callback) => {
      setTimeout(() => callback(null, { replies: [{ text: 'Hello' }] }), 10);
    };
"""


class Node(ProjectTest):
    def test_the_context_has_every_member(self) -> None:
        self.write(
            "bot.mjs",
            """
            export async function handler(event, context) {
              const text = JSON.stringify({ ...context, left: context.getRemainingTimeInMillis() });
              return { replies: [{ text }] };
            }
            """,
        )
        self.start("bot.mjs", "--bot-timeout", "600")
        first = json.loads(self.say())
        self.assertTrue(45_000 < first["left"] <= 585_000, first)
        self.assertNotEqual(first["awsRequestId"], json.loads(self.say())["awsRequestId"])
        names = "functionName functionVersion memoryLimitInMB logGroupName logStreamName"
        for name in [*names.split(), "invokedFunctionArn"]:
            self.assertIsInstance(first[name], str)

    def test_each_way_to_export_it_is_found(self) -> None:
        for bot, source in [
            ("app.js", f"const app = {{ handler: {HELLO} }}; module.exports = app;"),
            ("function.cjs", f"module.exports = {HELLO};"),
            ("usual.mjs", f"export const lambdaHandler = {HELLO};"),
            ("nested.js:api.reply", f"exports.api = {{ reply: {HELLO} }};"),
            ("callback.js", WITH_CALLBACK),
        ]:
            with self.subTest(bot):
                self.write(bot.split(":")[0], source)
                self.start(bot)
                self.assertEqual(self.say(), "Hello")

    def test_a_callback_is_refused_where_lambda_refuses_it(self) -> None:
        function = (
            "Type: AWS::Serverless::Function, Properties: {CodeUri: src, Runtime: nodejs24.x}"
        )
        self.write("template.yaml", f"Resources: {{Bot: {{{function}}}}}")
        self.write("src/bot.js", WITH_CALLBACK)
        self.start("src/bot.js")
        self.printed("does not support callback handlers")

    def test_it_runs_from_its_codes_root_and_a_saved_file_is_read_again(self) -> None:
        self.write("my bot/prompt.txt", "Be brief.")
        self.write(
            "my bot/bot.js",
            """
            const text = require("node:fs").readFileSync("prompt.txt", "utf8");
            exports.handler = async () => ({ replies: [{ text }] });
            """,
        )
        self.start("node --no-warnings my bot/bot.js")
        self.assertEqual(self.say(), "Be brief.")
        self.write("my bot/prompt.txt", "Be witty.")
        self.assertEqual(self.say(), "Be witty.")
