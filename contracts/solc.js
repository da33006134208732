#!/usr/bin/env node
// Gives solc-js the two calls of the native compiler that forge and foundry-compilers make: --version and
// --standard-json.
const fs = require("node:fs");
const solc = require("solc");

if (process.argv.includes("--version")) {
  console.log(`solc, the solidity compiler commandline interface\nVersion: ${solc.version().replace(/\.Emscripten.*/, "")}`);
} else {
  process.stdout.write(solc.compile(fs.readFileSync(0, "utf8")));
}
