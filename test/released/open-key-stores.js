// Logs in with each key store that is named, and prints who that is.

import { Configuration, LoginContext, passwordHandler } from "../../sdk/login/mod.ts";

for (const file of process.argv.slice(2)) {
  const configuration = Configuration.parse(`App { KeyStoreLoginModule required keyStoreURL="file://${file}"; };`);
  const context = new LoginContext("App", { configuration, callbackHandler: passwordHandler("me", "secret") });
  console.log([...(await context.login()).principals].join());
}
