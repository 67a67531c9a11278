// Bun's `node:net` and `node:tls` give backpressure, client certificates and the peer's certificate,
// without the partial writes and doubled handlers of `Bun.connect`.
export { libraries, loadMd5, nodeModule, runtime } from "../node/mod.ts";
