import { createAuthenticator, FailedLoginError, LoginUnavailableError } from "dirctx/login";

/**
 * Makes a handler that takes a form with `username` and `password`, and answers with the user as JSON.
 *
 * @param {object} variables DIRCTX_URL, and perhaps DIRCTX_PRINCIPAL, DIRCTX_CREDENTIALS, DIRCTX_START_TLS and LDAP_CA.
 * @returns {(request: Request) => Promise<Response>}
 */
export function loginHandler(variables) {
  const users = createAuthenticator({
    environmentVariables: variables,
    tls: { ca: Reflect.get(variables, "LDAP_CA") },
    userFilter: "(uid={USERNAME})",
    attributes: ["cn"],
  });

  return async (request) => {
    if (request.method !== "POST") return new Response("POST a username and password", { status: 405 });
    const form = new URLSearchParams(await request.text());
    try {
      const { dn, entry, groups } = await users.login(form.get("username") ?? "", form.get("password") ?? "");
      return Response.json({ dn, name: entry.get("cn"), groups });
    } catch (error) {
      // `error.reason` says more, such as "account-locked", but would show a stranger that the account exists.
      if (error instanceof FailedLoginError) return Response.json({ error: "Login failed" }, { status: 401 });
      if (!(error instanceof LoginUnavailableError)) throw error;
      console.error(error.message);
      return Response.json({ error: "Try again later" }, { status: 503 });
    }
  };
}
