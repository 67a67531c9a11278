// The parts that we use of libraries which ship no types for them.

declare module "unix-crypt-td-js" {
  export default function crypt(password: number[], salt: string): string;
}

declare module "node-forge/lib/forge.js" {
  const forge: unknown;
  export default forge;
}

declare module "node-forge/lib/rc2.js" {}
