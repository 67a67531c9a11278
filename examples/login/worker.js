import { loginHandler } from "./handler.js";

let handler;

export default {
  fetch(request, env) {
    handler ??= loginHandler(env);
    return handler(request);
  },
};
