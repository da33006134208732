// What apps send and watch, while blocks are mined. Each run has its own accounts, so a case returns only what does
// not depend on them or on the block.
const ethers = require("ethers");
const { failure, stranger, until } = require("./helpers.cjs");

const GWEI = 10n ** 9n;
/** Not zero: anvil keeps a slot that is set to zero in its trie, and popos rightly refuses the proof of that. */
const PROBE = 10n;

const mined = async (client, sending) => client.waitForTransactionReceipt({ hash: await sending });
const write = (client, token, functionName, args, more) => client.writeContract({ ...token, functionName, args, ...more });

/** The amounts that a watcher of `me`'s transfers sees, when three are sent at once. `watch` gets a callback for each. */
async function watchedTransfers({ client, token }, watch) {
  const seen = [];
  await watch((amount) => seen.push(amount));
  let nonce = 0;
  const send = (amount) => write(client, token, "transfer", [stranger(0), amount], { nonce: nonce++ });
  // No library says when its watcher has begun.
  while (seen.length === 0) await mined(client, send(PROBE));
  for (const amount of [1n, 2n, 3n]) await send(amount);
  await until(() => seen.includes(3n));
  return seen.filter((amount) => amount !== PROBE);
}

/** The first five blocks that a watcher sees, counted from the first. `watch` gets a callback for each number. */
async function watchedBlocks(watch) {
  const seen = [];
  await watch((number) => seen.push(Number(number)));
  await until(() => seen.length >= 5);
  return seen.slice(0, 5).map((number) => number - seen[0]);
}

const viemTransfers = (context, client) =>
  watchedTransfers(context, (see) =>
    client.watchContractEvent({
      ...context.token,
      eventName: "Transfer",
      args: { from: context.me.address },
      onLogs: (logs) => logs.forEach((log) => see(log.args.value)),
    }),
  );

const ethersTransfers = (context, provider) =>
  watchedTransfers(context, (see) => {
    const token = context.contract(provider);
    return token.on(token.filters.Transfer(context.me.address), (event) => see(event.args.value));
  });

module.exports = {
  "viem: send ether": async ({ client, friend }) => {
    const { status, gasUsed, type } = await mined(client, client.sendTransaction({ to: friend.address, value: 5n }));
    return [status, gasUsed, type, await client.getBalance(friend)];
  },
  "viem: deploy and read": async ({ client, Token }) => {
    const { contractAddress, gasUsed } = await mined(client, client.deployContract({ ...Token, args: [9n] }));
    return [gasUsed, await client.readContract({ abi: Token.abi, address: contractAddress, functionName: "totalSupply" })];
  },
  "viem: approve, then transferFrom": async ({ client, token, me, friend }) => {
    await mined(client, write(client, token, "approve", [friend.address, 30n]));
    const { status } = await mined(client, write(client, token, "transferFrom", [me.address, friend.address, 20n], { account: friend }));
    return [status, await client.readContract({ ...token, functionName: "allowance", args: [me.address, friend.address] })];
  },
  "viem: send three without waiting": async ({ client }) => {
    const hashes = [];
    for (const value of [1n, 2n, 3n]) hashes.push(await client.sendTransaction({ to: stranger(2), value }));
    await mined(client, hashes[2]);
    return Promise.all(hashes.map(async (hash) => (await client.getTransaction({ hash })).nonce));
  },
  "viem: a transaction that reverts": async ({ client, token }) =>
    (await mined(client, write(client, token, "transfer", [stranger(0), 1001n], { gas: 100_000n }))).status,
  "viem: wait for three confirmations": async ({ client }) => {
    const hash = await client.sendTransaction({ to: stranger(2), type: "legacy" });
    const { type } = await client.waitForTransactionReceipt({ hash, confirmations: 3 });
    return [type, (await client.getTransactionConfirmations({ hash })) >= 3n];
  },
  "viem: a nonce that is too low": async ({ client }) => {
    await mined(client, client.sendTransaction({ to: stranger(2) }));
    const again = { to: stranger(3), nonce: 0, gas: 21_000n, maxFeePerGas: 9n * GWEI, maxPriorityFeePerGas: GWEI };
    return (await failure(client.sendTransaction(again))).cause.name;
  },
  "viem: delegate with EIP-7702": async ({ client, token, me }) => {
    const authorization = await client.signAuthorization({ contractAddress: token.address, executor: "self" });
    const { status } = await mined(client, client.sendTransaction({ to: stranger(2), authorizationList: [authorization] }));
    return [status, await client.getCode(me), await client.getTransactionCount(me)];
  },
  "viem: wait for a receipt over WebSocket": async ({ socketClient }) => {
    const client = socketClient();
    return (await mined(client, client.sendTransaction({ to: stranger(2) }))).status;
  },
  "viem: watch blocks by polling": ({ client }) =>
    watchedBlocks((see) => client.watchBlockNumber({ emitMissed: true, onBlockNumber: see })),
  "viem: watch blocks over WebSocket": ({ socketClient }) => watchedBlocks((see) => socketClient().watchBlockNumber({ onBlockNumber: see })),
  "viem: watch blocks with a filter": async ({ client }) => {
    const [filter, hashes] = [await client.createBlockFilter(), []];
    await until(async () => hashes.push(...(await client.getFilterChanges({ filter }))) >= 5);
    const blocks = await Promise.all(hashes.slice(0, 5).map((blockHash) => client.getBlock({ blockHash })));
    return blocks.slice(1).map((block, i) => block.parentHash === hashes[i]);
  },
  "viem: watch events with a filter": (context) => viemTransfers(context, context.client),
  "viem: watch events over WebSocket": (context) => viemTransfers(context, context.socketClient()),

  "ethers: send ether": async ({ signers: [me, friend], provider }) => {
    const { status, gasUsed } = await (await me.sendTransaction({ to: friend, value: 5n })).wait();
    return [status, gasUsed, await provider.getBalance(friend)];
  },
  "ethers: deploy and read": async ({ signers: [me], Token }) => {
    const token = await new ethers.ContractFactory(Token.abi, Token.bytecode, me).deploy(9);
    return (await token.waitForDeployment()).totalSupply();
  },
  "ethers: approve, then transferFrom": async ({ signers: [me, friend], contract }) => {
    await (await contract(me).approve(friend, 30)).wait();
    const { logs } = await (await contract(friend).transferFrom(me, friend, 20)).wait();
    return [logs.map((log) => [log.eventName, log.args.value]), await contract(me).balanceOf(friend)];
  },
  "ethers: speed a transaction up": async ({ signers: [me] }) => {
    const send = (nonce, tip) => me.sendTransaction({ to: stranger(2), nonce, maxFeePerGas: 9n * tip, maxPriorityFeePerGas: tip });
    // It cannot be mined until nonce 0 is.
    const slow = await send(1, GWEI);
    const fast = await send(1, 2n * GWEI);
    await send(0, GWEI);
    const { code, reason, hash } = await failure(slow.wait());
    return [code, reason, hash === fast.hash];
  },
  "ethers: watch blocks by polling": ({ provider }) => watchedBlocks((see) => provider.on("block", see)),
  "ethers: watch blocks over WebSocket": ({ socketProvider }) => watchedBlocks((see) => socketProvider().on("block", see)),
  "ethers: watch events with a filter": (context) => ethersTransfers(context, context.provider),
  // In this mode ethers repeats events whenever it finds several new blocks at once, on any node.
  "ethers: watch events by polling": async (context) => [
    ...new Set(await ethersTransfers(context, context.providerWith({ polling: true }))),
  ],
  "ethers: watch events over WebSocket": (context) => ethersTransfers(context, context.socketProvider()),
};
