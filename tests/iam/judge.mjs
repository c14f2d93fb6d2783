// Reads [{policy, requests}] and prints, for each, which of its requests the policy allows.

import { json } from "node:stream/consumers";
import { runSimulation } from "@cloud-copilot/iam-simulate";

const accountId = process.argv[2];

async function allows(policy, { action, resource, context }) {
  const result = await runSimulation(
    {
      identityPolicies: [{ name: "role", policy }],
      serviceControlPolicies: [],
      resourceControlPolicies: [],
      request: {
        action,
        principal: `arn:aws:iam::${accountId}:role/function`,
        resource: { accountId, resource },
        contextVariables: context,
      },
    },
    {},
  );
  // A request that the simulator cannot judge must not pass for a denial.
  if (result.resultType === "error") throw new Error(`${action} on ${resource}: ${JSON.stringify(result.errors)}`);
  return result.overallResult === "Allowed";
}

const verdicts = [];
for (const { policy, requests } of await json(process.stdin)) {
  verdicts.push(await Promise.all(requests.map((request) => allows(policy, request))));
}
console.log(JSON.stringify(verdicts));
