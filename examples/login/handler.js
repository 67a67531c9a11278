import { createAuthenticator, FailedLoginError, LoginUnavailableError } from "dirctx/login";

const MAX_BODY_BYTES = 8192;

/** The body as text, or `undefined` if it is too large. It counts as it reads, since a sender may state no length. */
async function readBody(request) {
  const decoder = new TextDecoder();
  let [text, size] = ["", 0];
  for await (const chunk of request.body?.values({ preventCancel: true }) ?? []) {
    size += chunk.length;
    if (size > MAX_BODY_BYTES) return undefined;
    text += decoder.decode(chunk, { stream: true });
  }
  return text + decoder.decode();
}

/** The fields of JSON or a form, or `undefined` if the JSON does not parse. */
function parseBody(request, body) {
  if (!/\bjson\b/i.test(request.headers.get("content-type") ?? ""))
    return Object.fromEntries(new URLSearchParams(body));
  try {
    return JSON.parse(body) ?? undefined;
  } catch {
    return undefined;
  }
}

/** These tell a stranger nothing. Other reasons, such as "account-locked", would show that the account exists. */
const ABOUT_THE_PASSWORD = ["must-change-password", "password-expired", "password-rejected"];

function refusal({ reason, problem, message }) {
  if (!ABOUT_THE_PASSWORD.includes(reason)) return Response.json({ error: "Login failed" }, { status: 401 });
  return Response.json({ error: message, reason, problem }, { status: 403 });
}

/**
 * Makes a handler that takes a form or JSON with `username` and `password`, and answers with the user as JSON.
 * With a `newPassword` too, it changes the password first.
 *
 * @param {object} variables DIRCTX_URL, and perhaps DIRCTX_PRINCIPAL, DIRCTX_CREDENTIALS, DIRCTX_START_TLS and LDAP_CA.
 * @param {object} [options] More options for the authenticator.
 * @returns {(request: Request) => Promise<Response>}
 */
export function loginHandler(variables, options) {
  const users = createAuthenticator({
    environmentVariables: variables,
    tls: { ca: Reflect.get(variables, "LDAP_CA") },
    userFilter: "(uid={USERNAME})",
    attributes: ["cn"],
    onLoginFailure: ({ reason, message }) => console.error(`Login failed, ${reason}: ${message}`),
    ...options,
  });

  return async (request) => {
    if (request.method !== "POST") return new Response("POST a username and password", { status: 405 });
    const body = await readBody(request);
    if (body === undefined) return Response.json({ error: "The request is too large" }, { status: 413 });
    const fields = parseBody(request, body);
    if (!fields) return Response.json({ error: "The request is not JSON" }, { status: 400 });
    try {
      const { username, password, newPassword } = fields;
      if (newPassword) await users.changePassword(username, password, newPassword);
      const { dn, entry, groups, passwordExpiresAt, graceLoginsRemaining } = await users.login(
        username,
        newPassword || password,
      );
      return Response.json({ dn, name: entry.get("cn"), groups, passwordExpiresAt, graceLoginsRemaining });
    } catch (error) {
      if (error instanceof FailedLoginError) return refusal(error);
      if (!(error instanceof LoginUnavailableError)) throw error;
      return Response.json({ error: "Try again later" }, { status: 503 });
    }
  };
}
