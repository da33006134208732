// @ts-check
// Uses the wallet's RPC through viem, and prints what it saw. Arguments: URL, private key, init code.
const { BaseError, createWalletClient, http, pad, publicActions } = require("viem");
const { privateKeyToAccount } = require("viem/accounts");
const { foundry } = require("viem/chains");

/** @type {(url: string, key: `0x${string}`, initCode: `0x${string}`) => Promise<object>} */
async function session(url, key, initCode) {
  const account = privateKeyToAccount(key);
  const transport = http(url, { batch: true, timeout: 60_000 });
  const client = createWalletClient({ account, chain: foundry, transport, pollingInterval: 100 }).extend(publicActions);

  const deployment = await client.sendTransaction({ data: initCode });
  const address = (await client.waitForTransactionReceipt({ hash: deployment })).contractAddress;
  if (!address) throw new Error("the receipt names no contract");
  const deployed = (await client.call({ to: address })).data;

  // The second does not wait for the first to be final.
  const first = await client.sendTransaction({ to: address, data: pad("0x05") });
  const second = await client.sendTransaction({ to: address, data: pad("0x06") });
  const receipts = await Promise.all([first, second].map((hash) => client.waitForTransactionReceipt({ hash })));

  const [chainId, stored, nonce, logs, failure] = await Promise.all([
    client.getChainId(),
    client.getStorageAt({ address, slot: "0x0" }),
    client.getTransactionCount(account),
    client.getLogs({ address, fromBlock: 0n }),
    client.call({ data: "0x60075f5260205ffd" }).catch((/** @type {unknown} */ error) => error),
  ]);
  return {
    chainId,
    deployed,
    statuses: receipts.map((receipt) => receipt.status),
    stored,
    nonce,
    topics: logs.flatMap((log) => log.topics),
    revert: failure instanceof BaseError && Reflect.get(failure.walk(), "data"),
  };
}

const [url, key, initCode] = /** @type {[string, `0x${string}`, `0x${string}`]} */ (process.argv.slice(2));
session(url, key, initCode).then((seen) => console.log(JSON.stringify(seen)));
