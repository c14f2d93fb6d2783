// Prints, for each secret, whether the Standard Webhooks library accepts a request with it.

import { Webhook } from "standardwebhooks";

const { secrets, headers, body } = JSON.parse(process.argv[2]);

function accepts(secret) {
  try {
    return new Webhook(secret).verify(body, headers).type === "message";
  } catch {
    return false;
  }
}

console.log(JSON.stringify(secrets.map(accepts)));
