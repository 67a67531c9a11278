// Adds a session to the handler: a login sets a signed cookie, and a GET says whose it is.

import { getCookies, setCookie } from "@std/http/cookie";
import { parseSignedCookie, signCookie, verifySignedCookie } from "@std/http/unstable-signed-cookie";
import { loginHandler } from "./handler.js";

const SESSION_SECONDS = 3600;
const login = loginHandler(Deno.env.toObject());
// A new key at each start ends all sessions. Import a stored one to keep them, or to run several instances.
const key = await crypto.subtle.generateKey({ name: "HMAC", hash: "SHA-256" }, false, ["sign", "verify"]);

async function whoIsIt(request: Request): Promise<Response> {
  const { session = "" } = getCookies(request.headers);
  const isGenuine = await verifySignedCookie(session, key).catch(() => false);
  const claims = new URLSearchParams(isGenuine ? parseSignedCookie(session) : "");
  if (Number(claims.get("until")) > Date.now()) return Response.json({ dn: claims.get("dn") });
  return Response.json({ error: "Not logged in" }, { status: 401 });
}

async function logIn(request: Request): Promise<Response> {
  const response = await login(request);
  if (!response.ok) return response;
  const { dn } = await response.clone().json();
  const claims = new URLSearchParams({ dn, until: String(Date.now() + SESSION_SECONDS * 1000) });
  const value = await signCookie(String(claims), key);
  setCookie(response.headers, {
    name: "session",
    value,
    maxAge: SESSION_SECONDS,
    httpOnly: true,
    secure: true,
    sameSite: "Lax",
  });
  return response;
}

Deno.serve({ hostname: Deno.env.get("HOST") ?? "127.0.0.1", port: Number(Deno.env.get("PORT") ?? 8000) }, (request) =>
  request.method === "GET" ? whoIsIt(request) : logIn(request),
);
