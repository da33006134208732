// The table of claims.

import { Pager, badge, byId, countdown, make, meter, redraw, short } from "./dom.js";
import { counted, name, number } from "./format.js";

/** @import {Bridge, Claim, Setting} from "./state.js" */

const COLUMNS = ["Claim", "Verdict", "Header", "Claimant", "Stage"];
const filter = /** @type {HTMLSelectElement} */ (byId("claim-filter"));
const search = /** @type {HTMLInputElement} */ (byId("claim-search"));
const pager = new Pager("claim-pager", "claims", 20, draw);

/** @type {Bridge | undefined} */
let bridge;

for (const control of [filter, search]) {
  control.addEventListener("input", () => {
    pager.page = 0;
    draw();
  });
}

/** @param {Bridge} latest @param {Setting} setting */
export function drawClaims(latest, { has_source }) {
  bridge = latest;
  byId("claims-note").textContent = has_source
    ? "A claim that nobody defeats in its window becomes the accepted header."
    : "Start the explorer with --source to see whether each claim is true.";
  draw();
}

function draw() {
  if (!bridge) return;
  const { status, verdicts } = bridge;
  const sought = search.value.trim().toLowerCase();
  /** @type {Record<string, (claim: Claim) => boolean>} */
  const filters = {
    all: () => true,
    false: (claim) => verdicts[claim.seat] === "false",
    disputed: (claim) => claim.open_games > 0,
    held: (claim) => claim.hold === "held",
  };
  const matching = status.claims
    .filter(filters[filter.value])
    .filter((claim) => `${name(claim.seat, claim.id)} ${claim.id} ${claim.claimant}`.toLowerCase().includes(sought))
    .sort((a, b) => Number(a.defeated) - Number(b.defeated) || a.window_end - b.window_end || a.seat - b.seat);

  const rows = pager.slice(matching).map((claim) => {
    return { claim, verdict: verdicts[claim.seat], isOpen: status.time < claim.window_end };
  });
  const ifEmpty = status.claims.length > 0 ? "No claim matches." : "No claim is pending.";
  redraw("claim-list", [rows, ifEmpty], () => {
    if (rows.length === 0) return [make("p.empty", ifEmpty)];
    const head = make("thead", make("tr", ...COLUMNS.map((column) => make("th", column))));
    const body = rows.map(({ claim, verdict, isOpen }) =>
      make(
        "tr",
        make("td.name", make("code", name(claim.seat, claim.id))),
        make("td.verdict", verdictBadge(verdict)),
        make("td", contents(claim, status.tree.first_period)),
        make("td.claimant", short(claim.claimant)),
        make("td.stage", ...stage(claim, isOpen, status.terms.window)),
      ),
    );
    return [make("table", head, make("tbody", ...body))];
  });
}

/** @param {"true" | "false" | "unknown" | undefined} verdict */
export function verdictBadge(verdict) {
  if (verdict === "true") return badge("True", "good");
  if (verdict === "false") return badge("False", "bad");
  return badge(verdict ? "Unknown" : "Not judged", "plain");
}

/** @param {Claim} claim @param {number} firstPeriod */
function contents({ header, size }, firstPeriod) {
  if (!header || size === null) return make("span.note", "No endpoint serves its event");
  return make("span", `Slot ${number(header.slot)}`, make("span.note", ` · period ${number(firstPeriod + size - 1)}`));
}

/** @param {Claim} claim @param {boolean} isOpen @param {number} window */
function stage({ defeated, window_end, open_games, hold, lapses_at }, isOpen, window) {
  if (defeated) return [badge("Defeated", "bad")];
  const marks = [
    open_games > 0 && badge(counted(open_games, "game"), "info"),
    hold === "held" && badge("Held", "warn"),
    hold === "proven" && badge("Proven", "good"),
  ];
  if (isOpen) {
    return [make("span.timer", meter(0, window, window_end), make("span", countdown(window_end), " left")), ...marks];
  }
  if (lapses_at !== null) return [make("span", "Lapses in ", countdown(lapses_at)), ...marks];
  if (hold === "lapsed") return [badge("Lapsed", "plain"), ...marks];
  return [make("span", open_games > 0 ? "Waits for its games" : "Can be accepted"), ...marks];
}
