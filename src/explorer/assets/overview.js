// The accepted header, the counts, the alarms, the slashings and the terms.

import { age, badge, byId, countdown, make, redraw, short } from "./dom.js";
import { amount, counted, date, duration, number, periods } from "./format.js";

/** @import {Alarm, Bridge, Setting, Slashing, Status} from "./state.js" */
/** @import {Child} from "./dom.js" */

const SHOWN_ALARMS = 20;

/** @param {Bridge} bridge @param {Setting} setting */
export function drawOverview(bridge, setting) {
  const { status, slashings } = bridge;
  redraw("header", [status.latest, status.tree], () => header(status, setting));
  const counts = tiles(bridge, setting);
  redraw("tiles", counts, () => counts.map(tile));

  const alarms = status.alarms.slice(-SHOWN_ALARMS).reverse();
  byId("alarms-note").textContent = alarmReach(status);
  redraw("alarm-list", alarms, () => [list(alarms.map(alarm), "No recent alarm.")]);

  const since = bridge.slashings_since;
  const total = bridge.slashing_count > slashings.length ? `The latest of ${number(bridge.slashing_count)}` : "All";
  byId("slashings-note").textContent = since === null ? "" : `${total} since ${date(since)}.`;
  const rows = () => slashings.map((one) => slashing(one, status, setting.coin));
  redraw("slashing-list", slashings, () => [list(rows(), "Nobody has been slashed.")]);
  redraw("terms", [status.terms, status.reward_pool], () => [terms(status, setting.coin)]);
}

/** @param {Status} status @param {Setting} setting */
function header({ latest, tree, chain_id }, { source_chain, hash_names }) {
  return [
    make("h2.eyebrow", `Accepted header · ${source_chain} → chain ${chain_id}`),
    make("p.headline", make("strong", `Slot ${number(latest.slot)}`), make("span.age", age(latest.time), " old")),
    facts("dl.facts", [
      [hash_names[0], make("code", latest.beacon_root)],
      [hash_names[1], make("code", latest.execution_block_hash)],
      ["Committees", periods([tree.first_period, tree.first_period + tree.size - 1])],
    ]),
  ];
}

/** @param {Bridge} bridge @param {Setting} setting */
function tiles({ status, verdicts }, { has_source }) {
  const pending = status.claims.filter((claim) => !claim.defeated);
  const lies = pending.filter((claim) => verdicts[claim.seat] === "false").length;
  const held = pending.filter((claim) => claim.hold === "held").length;
  return [
    { label: "Pending claims", value: number(pending.length), tone: "plain" },
    has_source
      ? { label: "False claims", value: number(lies), tone: lies > 0 ? "bad" : "plain" }
      : { label: "False claims (no source)", value: "?", tone: "plain" },
    { label: "Open games", value: number(status.games.length), tone: status.games.length > 0 ? "info" : "plain" },
    { label: "Held by an alarm", value: number(held), tone: held > 0 ? "warn" : "plain" },
  ];
}

/** @param {{label: string, value: string, tone: string}} count */
function tile({ label, value, tone }) {
  return make(`p.tile.${tone}`, make("strong", value), make("span", label));
}

/** @param {Status} status */
function alarmReach({ has_alarm, alarm_covers_all }) {
  if (!has_alarm) return "This bridge has no alarm, so each lie takes a game.";
  if (!alarm_covers_all) return "The bridge is over a period behind, so long claims need games.";
  return "One alarm holds every new claim until it is proven.";
}

/** @param {Alarm} alarm */
function alarm({ number, raiser, raised_at, stake, burns_at }) {
  const tones = /** @type {const} */ ({ waiting: "warn", reclaimable: "good", reclaimed: "good", burned: "plain" });
  return make(
    "li",
    make("p.row-title", make("strong", `Alarm ${number}`), badge(`Stake ${stake}`, tones[stake])),
    make(
      "p.note",
      "Raised ", age(raised_at), " ago by ", short(raiser), ".",
      burns_at !== null && make("span", " Its stake burns in ", countdown(burns_at), " unless a claim is defeated."),
    ),
  );
}

/** @param {Slashing} slashing @param {Status} status @param {string} coin */
function slashing({ time, transaction, name, challenger, winner }, { terms }, coin) {
  const [title, lost, won] = challenger
    ? [`Game ${name}: the challenger lost`, terms.bond, terms.bond]
    : [`Claim ${name} was defeated`, terms.collateral, BigInt(terms.collateral) / 2n];
  return make(
    "li",
    make("p.row-title", make("strong", title), badge(`−${amount(lost, coin)}`, "bad")),
    make("p.note", short(winner), ` won ${amount(won, coin)}, `, age(time), " ago, in ", short(transaction), "."),
  );
}

/** @param {Status} status @param {string} coin */
function terms({ address, terms, reward_pool }, coin) {
  return facts("dl.terms", [
    ["Bridge", make("code", address)],
    ["Window", duration(terms.window)],
    ["Clock", duration(terms.clock)],
    ["Collateral", amount(terms.collateral, coin)],
    ["Bond", amount(terms.bond, coin)],
    ["A round", counted(terms.degree, "part")],
    ["Reward pool", amount(reward_pool, coin)],
  ]);
}

/** @param {string} tag @param {[string, Child][]} pairs */
function facts(tag, pairs) {
  return make(tag, ...pairs.map(([term, value]) => make("div", make("dt", term), make("dd", value))));
}

/** @param {HTMLElement[]} items @param {string} ifEmpty */
function list(items, ifEmpty) {
  if (items.length === 0) return make("p.empty", ifEmpty);
  const element = make("ul.rows", ...items);
  // It may scroll, which the keyboard can do only with the focus.
  element.tabIndex = 0;
  return element;
}
