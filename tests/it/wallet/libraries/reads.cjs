// What apps read. Each case returns what the library gave it, which must be the same from popos as from anvil.
const viem = require("viem");
const { failure, stranger, without } = require("./helpers.cjs");

/** Where the token keeps an address's balance. */
const balanceSlot = (address) => viem.keccak256(viem.concat([viem.pad(address), viem.pad("0x00")]));
const balanceOf = (token, address) => ({ ...token, functionName: "balanceOf", args: [address] });
const transfer = (token, account, amount) => ({ ...token, account, functionName: "transfer", args: [stranger(0), amount] });
const encoded = ({ address, account, ...call }) => ({ account, to: address, data: viem.encodeFunctionData(call) });
const thousand = (holder) => [...Array.from({ length: 999 }, (_, i) => stranger(i % 250)), holder];
const block = (found) => without(found, "size", "totalDifficulty");
const receipt = (found) => without(found, "blobGasPrice", "blockTimestamp");

module.exports = {
  "viem: chain id": ({ client }) => client.getChainId(),
  "viem: block number": ({ client }) => client.getBlockNumber(),
  "viem: latest block": ({ client }) => client.getBlock().then(block),
  "viem: block with transactions": ({ client, blockHash }) => client.getBlock({ blockHash, includeTransactions: true }).then(block),
  "viem: block that is not mined yet": async ({ client }) => (await failure(client.getBlock({ blockNumber: 10n ** 6n }))).name,
  "viem: transaction count of a block": ({ client, blockNumber }) => client.getBlockTransactionCount({ blockNumber }),
  "viem: balance, now and earlier": ({ client, owner }) =>
    Promise.all([client.getBalance({ address: owner }), client.getBalance({ address: owner, blockNumber: 1n })]),
  "viem: nonce": ({ client, owner }) => client.getTransactionCount({ address: owner, blockTag: "pending" }),
  "viem: code": ({ client, token }) => Promise.all([client.getCode(token), client.getCode({ address: stranger(0) })]),
  "viem: storage": ({ client, token, holder }) => client.getStorageAt({ ...token, slot: balanceSlot(holder) }),
  "viem: proof": ({ client, token, holder }) => client.getProof({ ...token, storageKeys: [holder, stranger(0)].map(balanceSlot) }),
  "viem: proof of an absent account": ({ client }) => client.getProof({ address: stranger(0), storageKeys: [] }),
  "viem: transaction": ({ client, hash }) => client.getTransaction({ hash }),
  "viem: receipt": ({ client, hash }) => client.getTransactionReceipt({ hash }).then(receipt),
  "viem: confirmations": ({ client, hash }) => client.getTransactionConfirmations({ hash }),
  "viem: past events": ({ client, token }) => client.getContractEvents({ ...token, eventName: "Transfer", fromBlock: 0n }),
  "viem: logs of a filter": async ({ client, token, holder }) => {
    const filter = await client.createContractEventFilter({ ...token, eventName: "Transfer", args: { to: holder }, fromBlock: 0n });
    const logs = [await client.getFilterLogs({ filter }), await client.getFilterChanges({ filter }), await client.getFilterChanges({ filter })];
    return [logs, await client.uninstallFilter({ filter }), await client.uninstallFilter({ filter })];
  },
  "viem: fee history": ({ client }) => client.getFeeHistory({ blockCount: 3, rewardPercentiles: [25, 75] }),
  "viem: blob base fee": ({ client }) => client.getBlobBaseFee(),
  "viem: read a contract": ({ client, token, holder }) => client.readContract(balanceOf(token, holder)),
  "viem: simulate a write": async ({ client, token, holder }) => (await client.simulateContract(transfer(token, holder, 1n))).result,
  "viem: decode a custom error": async ({ client, token, holder }) =>
    (await failure(client.simulateContract(transfer(token, holder, 1001n)))).cause.data,
  "viem: estimate a write": ({ client, token, holder }) => client.estimateContractGas(transfer(token, holder, 1n)),
  "viem: estimate a write that earns a refund": ({ client, token, holder }) => client.estimateContractGas(transfer(token, holder, 1000n)),
  "viem: estimate a deployment": ({ client, Token, owner }) =>
    client.estimateGas({ account: owner, data: viem.encodeDeployData({ ...Token, args: [1n] }) }),
  "viem: insufficient funds": async ({ client, owner }) =>
    (await failure(client.call({ account: stranger(1), to: owner, value: 1n, gasPrice: 10n ** 10n }))).cause.name,
  "viem: multicall": async ({ client, token, holder, multicallAddress }) => {
    const contracts = [balanceOf(token, holder), { ...token, functionName: "symbol" }, transfer(token, holder, 1n)];
    return (await client.multicall({ contracts, multicallAddress })).map((call) => without(call, "error"));
  },
  "viem: deployless multicall": ({ client, token, holder, owner }) =>
    client.multicall({ contracts: [balanceOf(token, holder), balanceOf(token, owner)], deployless: true, allowFailure: false }),
  "viem: verify a signature": async ({ client, me }) =>
    client.verifyMessage({ address: me.address, message: "hello", signature: await me.signMessage({ message: "hello" }) }),
  "viem: access list": ({ client, token, holder }) => client.createAccessList(encoded(transfer(token, holder, 1n))),
  "viem: access list of a nested call": ({ client, token, holder, multicallAddress }) => {
    const calls = [{ target: token.address, allowFailure: false, callData: encoded(balanceOf(token, holder)).data }];
    const call = { abi: viem.multicall3Abi, address: multicallAddress, account: holder, functionName: "aggregate3", args: [calls] };
    return client.createAccessList(encoded(call));
  },
  "viem: override a slot": ({ client, token, holder }) => {
    const stateOverride = [{ address: token.address, stateDiff: [{ slot: balanceSlot(stranger(1)), value: viem.pad("0x07") }] }];
    return Promise.all([stranger(1), holder].map((address) => client.readContract({ ...balanceOf(token, address), stateOverride })));
  },
  "viem: override all storage": ({ client, token, holder }) => {
    const stateOverride = [{ address: token.address, state: [{ slot: balanceSlot(stranger(1)), value: viem.pad("0x07") }] }];
    return Promise.all([stranger(1), holder].map((address) => client.readContract({ ...balanceOf(token, address), stateOverride })));
  },
  // The code returns slot 2, which is the token's supply.
  "viem: override code": ({ client, token }) =>
    client.call({ to: token.address, stateOverride: [{ address: token.address, code: "0x6002545f5260205ff3" }] }),
  "viem: estimate with an overridden balance": ({ client, owner }) =>
    client.estimateGas({ account: stranger(1), to: owner, value: 5n, stateOverride: [{ address: stranger(1), balance: 10n ** 18n }] }),
  // The code returns the block's time.
  "viem: override the block": ({ client }) => client.call({ data: "0x425f5260205ff3", blockOverrides: { time: 77n } }),
  "viem: a batch of 1,000 calls": ({ http, token, holder }) => {
    const client = http({ batch: true });
    return Promise.all(thousand(holder).map((address) => client.readContract(balanceOf(token, address))));
  },
  "viem: reads over WebSocket": ({ socketClient, token, holder }) => {
    const client = socketClient();
    return Promise.all(thousand(holder).slice(-50).map((address) => client.readContract(balanceOf(token, address))));
  },

  "ethers: network": ({ provider }) => provider.getNetwork(),
  "ethers: block with transactions": async ({ provider, blockHash }) => {
    const found = await provider.getBlock(blockHash, true);
    return [found, found.prefetchedTransactions];
  },
  "ethers: account": ({ provider, owner }) =>
    Promise.all([provider.getBalance(owner), provider.getTransactionCount(owner), provider.getCode(owner)]),
  "ethers: storage": ({ provider, token }) => provider.getStorage(token.address, 2),
  "ethers: transaction": ({ provider, hash }) => provider.getTransaction(hash),
  "ethers: receipt": async ({ provider, hash }) => receipt((await provider.getTransactionReceipt(hash)).toJSON()),
  "ethers: read a contract, now and earlier": ({ provider, contract, holder, blockNumber }) =>
    Promise.all([contract(provider).balanceOf(holder), contract(provider).balanceOf(holder, { blockTag: blockNumber - 1n })]),
  "ethers: estimate a write": ({ provider, contract, holder }) => contract(provider).approve.estimateGas(stranger(0), 1, { from: holder }),
  "ethers: decode a custom error": async ({ provider, contract, holder }) => {
    const { code, revert } = await failure(contract(provider).transfer.staticCall(stranger(0), 1001, { from: holder }));
    return [code, revert];
  },
  "ethers: insufficient funds": async ({ signers: [me], owner }) =>
    (await failure(me.sendTransaction({ to: owner, value: 1, gasLimit: 21_000 }))).code,
  "ethers: past events": ({ provider, contract, holder }) => contract(provider).queryFilter(contract(provider).filters.Transfer(null, holder)),
  "ethers: sync status": ({ provider }) => Promise.all(["eth_syncing", "net_listening", "net_version"].map((method) => provider.send(method, []))),
  "ethers: a batch of 1,000 balances": ({ providerWith, holder }) => {
    const provider = providerWith({ batchMaxCount: 1000 });
    return Promise.all(thousand(holder).map((address) => provider.getBalance(address)));
  },
};
