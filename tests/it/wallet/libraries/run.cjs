// Runs every case against a plain node and through `popos rpc`, and prints both answers of each as JSON.
// Arguments: the URLs of anvil, of popos, and of anvil for whatever mines.
const { join } = require("node:path");
const { setTimeout: sleep } = require("node:timers/promises");
const ethers = require("ethers");
const viem = require("viem");
const { privateKeyToAccount } = require("viem/accounts");
const { foundry } = require("viem/chains");
const { multicall3Bytecode } = require(join(require.resolve("viem"), "../constants/contracts.js"));
const Token = require("../../../../contracts/artifacts/Token.json");
const differences = require("./differences.cjs");
const reads = require("./reads.cjs");
const reorgs = require("./reorgs.cjs");
const writes = require("./writes.cjs");

const POLL_MS = 250;
const BLOCK_TIME_MS = 500;
const CASE_TIMEOUT_MS = 90_000;
const [plainUrl, poposUrl, minerUrl] = process.argv.slice(2);
const miner = viem
  .createTestClient({ mode: "anvil", chain: foundry, transport: viem.http(minerUrl, { timeout: CASE_TIMEOUT_MS }) })
  .extend(viem.publicActions)
  .extend(viem.walletActions);

/** The clients that a case gets. Its two accounts, `me` and `friend`, are used by no other case that writes. */
function clients(url, seed) {
  const keys = ["me", "friend"].map((role) => ethers.id(`${role} ${url === plainUrl} ${seed}`));
  const [me, friend] = keys.map((key) => privateKeyToAccount(key));
  const over = (transport) =>
    viem
      .createWalletClient({ account: me, chain: foundry, transport, pollingInterval: POLL_MS, cacheTime: 0 })
      .extend(viem.publicActions);
  const http = (options) => over(viem.http(url, { timeout: CASE_TIMEOUT_MS, retryCount: 0, ...options }));
  const socketUrl = url.replace("http", "ws");
  const options = { pollingInterval: POLL_MS, cacheTimeout: -1 };
  const providerWith = (more) => new ethers.JsonRpcProvider(url, undefined, { ...options, ...more });
  const provider = providerWith({});
  return {
    me,
    friend,
    client: http({}),
    http,
    socketClient: () => over(viem.webSocket(socketUrl, { timeout: CASE_TIMEOUT_MS })),
    provider,
    providerWith,
    socketProvider: () => new ethers.WebSocketProvider(socketUrl, undefined, options),
    signers: keys.map((key) => new ethers.Wallet(key, provider)),
  };
}

/** Mines a block, and waits until popos serves it. */
async function mine() {
  await miner.mine({ blocks: 1 });
  const [{ hash }, { client }] = [await miner.getBlock(), clients(poposUrl)];
  while ((await client.getBlock().catch(() => undefined))?.hash !== hash) await sleep(50);
}

/** Deploys a token and Multicall3, and gives each of `holders` ether and 1,000 tokens. */
async function setUp(holders) {
  const [owner] = await miner.getAddresses();
  const deploy = async (contract) => {
    const hash = await miner.deployContract({ account: owner, gas: 3_000_000n, ...contract });
    await miner.mine({ blocks: 1 });
    return (await miner.getTransactionReceipt({ hash })).contractAddress;
  };
  // This breaks the state root of the block before, so no case reads that block's state.
  for (const address of holders) await miner.setBalance({ address, value: viem.parseEther("1") });
  const token = { abi: Token.abi, address: await deploy({ ...Token, args: [10n ** 9n] }) };
  const multicallAddress = await deploy({ abi: [], bytecode: multicall3Bytecode });

  let hash;
  for (const address of holders) {
    hash = await miner.writeContract({ ...token, account: owner, functionName: "transfer", args: [address, 1000n], gas: 60_000n });
  }
  await miner.mine({ blocks: 1 });
  const { blockNumber, blockHash } = await miner.getTransactionReceipt({ hash });
  await mine();
  const contract = (runner) => new ethers.Contract(token.address, token.abi, runner);
  // `holder`, `hash`, `blockNumber` and `blockHash` are those of the last transfer.
  return { Token, token, contract, multicallAddress, owner, holder: holders.at(-1), hash, blockNumber, blockHash };
}

async function outcome(run, context) {
  const timeout = sleep(CASE_TIMEOUT_MS).then(() => Promise.reject(new Error("timed out")));
  try {
    return { answer: (await Promise.race([run(context), timeout])) ?? null };
  } catch (error) {
    return { threw: String(error) };
  }
}

async function main() {
  const writers = [...Object.keys(writes), ...Object.keys(reorgs)];
  const accountsOf = (name) => [plainUrl, poposUrl].map((url) => clients(url, name)).flatMap((it) => [it.me, it.friend]);
  const world = { ...(await setUp(writers.flatMap(accountsOf).map((account) => account.address))), miner, mine };
  const results = {};
  const runOn = (url, [name, run]) => outcome(run, { ...world, ...clients(url, name) });
  const compare = async (entry) => {
    const [plain, popos] = await Promise.all([runOn(plainUrl, entry), runOn(poposUrl, entry)]);
    results[entry[0]] = { plain, popos };
  };

  // The chain stands still, so both must give the same answers to the byte.
  for (const entry of Object.entries({ ...reads, ...differences })) await compare(entry);

  let isMining = true;
  const mining = (async () => {
    while (isMining) await Promise.all([miner.mine({ blocks: 1 }), sleep(BLOCK_TIME_MS)]);
  })();
  await Promise.all(Object.entries(writes).map(compare));
  isMining = false;
  await mining;

  // These mine and drop blocks themselves, so they run one at a time.
  for (const entry of Object.entries(reorgs)) {
    results[entry[0]] = { plain: await runOn(plainUrl, entry), popos: await runOn(poposUrl, entry) };
  }
  return results;
}

main().then((results) => process.stdout.write(viem.stringify(results), () => process.exit()));
