// What apps see when a block is dropped. `mine` returns once both anvil and popos serve the new block.
const { stranger } = require("./helpers.cjs");

module.exports = {
  "A log that a reorg drops": async ({ client, token, me, miner, mine }) => {
    const filter = await client.createContractEventFilter({ ...token, eventName: "Transfer", args: { from: me.address } });
    const changes = async () => (await client.getFilterChanges({ filter })).map((log) => (log.removed ? "removed" : "added"));
    await client.writeContract({ ...token, functionName: "transfer", args: [stranger(0), 1n] });
    await mine();
    const before = await changes();
    await miner.request({ method: "anvil_rollback", params: [1] });
    await mine();
    return [...before, ...(await changes())];
  },
};
