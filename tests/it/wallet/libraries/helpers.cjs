// What the cases share.
const { setTimeout: sleep } = require("node:timers/promises");
const viem = require("viem");

/** An address that has no account, for each number. */
const stranger = (number) => viem.getAddress(viem.toHex(0x1000000 + number, { size: 20 }));

/** The error that a promise must fail with. */
const failure = (promise) =>
  promise.then(
    () => Promise.reject(new Error("it did not fail")),
    (error) => error,
  );

/** A copy without the named fields. differences.cjs has a case for each field that another case leaves out. */
const without = (object, ...fields) => Object.fromEntries(Object.entries(object).filter(([key]) => !fields.includes(key)));

async function until(holds) {
  while (!(await holds())) await sleep(50);
}

module.exports = { failure, stranger, until, without };
