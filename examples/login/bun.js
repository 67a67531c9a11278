import { loginHandler } from "./handler.js";

Bun.serve({ hostname: Bun.env.HOST ?? "127.0.0.1", port: Bun.env.PORT ?? 8000, fetch: loginHandler(Bun.env) });
