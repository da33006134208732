// Keeps the ABI and creation code of each shipped contract in artifacts/, and holds it to EIP-170.
// Usage: node artifacts.js FORGE_OUT [--check]
const fs = require("node:fs");

const SHIPPED = [
  "Bridge",
  "Verifier",
  "Checker",
  "Gateway",
  "Greeter",
  "SlotReader",
  "Token",
  "TokenVault",
  "WrappedToken",
  "LinearClient",
  "Litter",
  "Rehearsal",
];
const MAX_CODE_BYTES = 24576;

/** @param {string} message */
function fail(message) {
  console.error(message);
  process.exitCode = 1;
}

fs.mkdirSync("artifacts", { recursive: true });
for (const name of SHIPPED) {
  const built = JSON.parse(fs.readFileSync(`${process.argv[2]}/${name}.sol/${name}.json`, "utf8"));
  const size = (built.deployedBytecode.object.length - 2) / 2;
  if (size > MAX_CODE_BYTES) fail(`${name} has ${size} bytes of code; the limit is ${MAX_CODE_BYTES}`);

  const path = `artifacts/${name}.json`;
  const entries = built.abi.map((/** @type {object} */ entry) => JSON.stringify(entry)).join(",\n");
  const fresh = `{"abi": [\n${entries}\n],\n"bytecode": "${built.bytecode.object}"}\n`;
  if (fs.existsSync(path) && fs.readFileSync(path, "utf8") === fresh) continue;
  if (process.argv.includes("--check")) fail(`contracts/${path} is stale: run script/artifacts`);
  else fs.writeFileSync(path, fresh);
}
