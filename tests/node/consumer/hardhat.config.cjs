const { TASK_COMPILE_SOLIDITY_GET_SOLC_BUILD } = require("hardhat/builtin-tasks/task-names");
const { subtask } = require("hardhat/config");

// Hardhat would download a compiler. This gives it the one from npm.
const { version } = require("solc/package.json");
subtask(TASK_COMPILE_SOLIDITY_GET_SOLC_BUILD, async () => {
  return { compilerPath: require.resolve("solc/soljson.js"), isSolcJs: true, version, longVersion: version };
});

module.exports = { solidity: { version, settings: { evmVersion: "cancun" } }, paths: { sources: "src" } };
