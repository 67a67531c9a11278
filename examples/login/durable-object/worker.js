// A Durable Object keeps its connections from one request to the next, which a plain worker cannot.

import { DurableObject } from "cloudflare:workers";
import { loginHandler } from "../handler.js";

export class Logins extends DurableObject {
  // A field and not a global, since the connections belong to this object. After an eviction it is made again.
  #handler = loginHandler(this.env, { keepConnections: true });

  fetch(request) {
    return this.#handler(request);
  }
}

export default {
  fetch: (request, env) => env.LOGINS.get(env.LOGINS.idFromName("logins")).fetch(request),
};
