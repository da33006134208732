// Numbers, times and amounts as text.

/** @type {[string, number][]} */
const UNITS = [["d", 86400], ["h", 3600], ["m", 60], ["s", 1]];
/** The last second that a `Date` can hold. */
const LAST_DATE = 8.64e12;

/** The two largest units, such as `3h 07m`. @param {number} seconds */
export function duration(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  const place = UNITS.findIndex(([, size]) => whole >= size);
  if (place < 0 || place === UNITS.length - 1) return `${whole}s`;
  const [[large, largeSize], [small, smallSize]] = UNITS.slice(place);
  const rest = String(Math.floor((whole % largeSize) / smallSize)).padStart(2, "0");
  return `${number(Math.floor(whole / largeSize))}${large} ${rest}${small}`;
}

/** @param {number} value */
export function number(value) {
  return value.toLocaleString("en-US");
}

/** @param {number} value @param {string} noun */
export function counted(value, noun) {
  return `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
}

/** @param {number} time */
export function date(time) {
  return `${new Date(Math.min(time, LAST_DATE) * 1000).toISOString().slice(0, -8).replace("T", " ")} UTC`;
}

/** @param {string | bigint} wei @param {string} coin */
export function amount(wei, coin) {
  const digits = String(wei).padStart(19, "0");
  const fraction = digits.slice(-18).replace(/0+$/, "");
  return `${digits.slice(0, -18)}${fraction && "."}${fraction} ${coin}`;
}

/** @param {[number, number]} periods */
export function periods([first, last]) {
  return first === last ? `period ${number(first)}` : `periods ${number(first)}–${number(last)}`;
}

/** What the logs call a claim or a game. @param {number} seat @param {string} claimId */
export function name(seat, claimId) {
  return `${seat}-${claimId.slice(2, 10)}`;
}
