// Reads in which popos is known to differ from anvil. Each has a row of the same name in docs/wallet-rpc.md.
const viem = require("viem");
const { failure, stranger } = require("./helpers.cjs");

const UNKNOWN_HASH = viem.pad("0x01");

/** "served", "null", or the code of the error. */
const kind = (client, method, ...params) =>
  client.request({ method, params }).then(
    (result) => (result === null ? "null" : "served"),
    (error) => error.code,
  );

module.exports = {
  "An unknown transaction hash": ({ client }) =>
    Promise.all(["eth_getTransactionByHash", "eth_getTransactionReceipt"].map((method) => kind(client, method, UNKNOWN_HASH))),
  "An unknown block hash": ({ client }) => kind(client, "eth_getBlockByHash", UNKNOWN_HASH, false),
  "The pending block": async ({ client }) =>
    Number((await client.getBlock({ blockTag: "pending" })).number - (await client.getBlockNumber())),
  "Pending transactions": async ({ client, socketClient }) => [
    await kind(client, "eth_newPendingTransactionFilter"),
    await kind(socketClient(), "eth_subscribe", "newPendingTransactions"),
  ],
  "Logs up to a future block": ({ client }) => kind(client, "eth_getLogs", { fromBlock: "0x1", toBlock: "0x50" }),
  "Suggested tip": ({ client }) => client.estimateMaxPriorityFeePerGas(),
  "Total difficulty": async ({ client }) => (await client.getBlock()).totalDifficulty,
  // The bytes beyond what anvil counts. The tests on mainnet's blocks show that popos counts right.
  "Block size": async ({ client, miner }) => Number((await client.getBlock()).size - (await miner.getBlock()).size),
  "Extra fields of a receipt": async ({ provider, hash }) => {
    const receipt = await provider.send("eth_getTransactionReceipt", [hash]);
    return ["blobGasPrice", "blockTimestamp"].filter((field) => field in receipt);
  },
  "The node's own accounts": async ({ provider }) => (await provider.listAccounts()).length,
  "Tracing and simulation": async ({ client, hash, owner }) => [
    await kind(client, "debug_traceTransaction", hash),
    await kind(client, "eth_simulateV1", { blockStateCalls: [] }),
    await kind(client, "eth_fillTransaction", { from: owner, to: stranger(0) }),
  ],
  "An unknown method": async ({ provider }) => (await failure(provider.send("eth_nothing", []))).code,
  "A batch of over 1,000 calls": async ({ provider }) => {
    const calls = Array.from({ length: 1001 }, (_, id) => ({ jsonrpc: "2.0", id, method: "eth_chainId", params: [] }));
    const replies = await provider._send(calls);
    return replies[0].error?.code ?? replies.length;
  },
};
