// Each game as its path down the tree, with both clocks.

import { verdictBadge } from "./claims.js";
import { Pager, badge, countdown, make, meter, redraw, short } from "./dom.js";
import { duration, name, number, periods } from "./format.js";

/** @import {Bridge, Claim, Game, GameDetail, Periods, Status} from "./state.js" */

const NEXT_MOVES = {
  open: "The defender must show the parts of the last range.",
  pick: "The challenger must pick the first false part.",
  prove_leaf: "The defender must prove the handover to this committee.",
  prove_header: "The defender must prove that the header is final.",
};
/** More parts than this are too narrow to draw apart. */
const MOST_PARTS = 64;

const pager = new Pager("game-pager", "games", 6, draw);

/** @type {Bridge | undefined} */
let bridge;

/** @param {Bridge} latest */
export function drawGames(latest) {
  bridge = latest;
  draw();
}

function draw() {
  if (!bridge) return;
  const { status, games: details, verdicts } = bridge;
  const claims = new Map(status.claims.map((claim) => [claim.seat, claim]));
  const byDeadline = [...status.games].sort((a, b) => a.deadline - b.deadline || a.seat - b.seat);
  const shown = pager.slice(byDeadline).flatMap((game) => {
    const claim = claims.get(game.claim_seat);
    const [verdict, isOver] = [verdicts[game.claim_seat], status.time >= game.deadline];
    return claim ? [{ game, claim, detail: details[game.seat], verdict, isOver }] : [];
  });

  redraw("game-list", shown, () => {
    if (shown.length === 0) return [make("p.card.empty", "No claim is in dispute.")];
    return shown.map(({ game, claim, detail, verdict, isOver }) =>
      make(
        "article.card.game",
        make(
          "div.row-title",
          make("h3", "Game ", make("code", name(game.seat, claim.id))),
          make("p.note", "on claim ", make("code", name(claim.seat, claim.id)), " ",
            claim.defeated ? badge("Defeated", "bad") : verdictBadge(verdict)),
        ),
        tree(game, claim, detail, status),
        make("p.next", nextMove(game, claim, isOver)),
        clocks(game, claim, detail, status.terms.clock),
      ),
    );
  });
}

/** @param {Game} game @param {Claim} claim @param {boolean} isOver */
function nextMove({ turn }, { defeated }, isOver) {
  if (defeated) return "The claim is defeated. Anyone can settle this game.";
  if (isOver) return `The ${turn === "pick" ? "challenger" : "defender"} is out of time. Anyone can settle this game.`;
  return NEXT_MOVES[turn];
}

/** @param {Game} game @param {Claim} claim @param {GameDetail} detail @param {number} total */
function clocks({ turn, challenger, deadline }, { claimant, defeated }, detail, total) {
  const running = defeated ? undefined : deadline;
  return make(
    "div.clocks",
    clock("Defender", claimant, detail.defender_clock, total, turn === "pick" ? undefined : running),
    clock("Challenger", challenger, detail.challenger_clock, total, turn === "pick" ? running : undefined),
  );
}

/** @param {string} side @param {string} player @param {number} left @param {number} total
 * @param {number | undefined} deadline Given while the clock runs.
 */
function clock(side, player, left, total, deadline) {
  const isRunning = deadline !== undefined;
  return make(
    isRunning ? "div.clock.running" : "div.clock",
    make("p.note", make("b", side), " ", short(player)),
    make("p", make("strong", isRunning ? countdown(deadline) : duration(left)), isRunning ? " to move" : " paused"),
    meter(left, total, deadline),
  );
}

/**
 * One bar for each range that has been in dispute. The marked part of each bar widens into the next.
 * @param {Game} game @param {Claim} claim @param {GameDetail} detail @param {Status} status
 */
function tree(game, claim, { path }, { tree, terms }) {
  /** @type {Periods} */
  const whole = [tree.first_period, tree.first_period + (claim.size ?? tree.size) - 1];
  if (path.length === 0) {
    const header = claim.header ? `The header of slot ${number(claim.header.slot)}` : "The header";
    return make("ol.tree", level("The claim", whole, [whole[1], whole[1]], 1), make("li.leaf", header));
  }

  const ranges = claim.size === null ? path : [whole, ...path];
  const levels = ranges.map((range, depth) => {
    const [isWhole, next] = [range === whole, ranges.at(depth + 1)];
    if (!next && width(range) === 1) return make("li.leaf", `The committee of ${periods(range)}`);
    const title = isWhole ? "The claim" : `Round ${path.indexOf(range) + 1}`;
    const isOpened = !isWhole && (next !== undefined || game.turn === "pick");
    return level(title, range, next, isOpened ? Math.min(terms.degree, width(range)) : 1);
  });
  return make("ol.tree", ...levels);
}

/** @param {string} title @param {Periods} range @param {Periods | undefined} chosen @param {number} parts */
function level(title, range, chosen, parts) {
  const bar = make(chosen ? "div.bar" : "div.bar.current");
  bar.style.setProperty("--parts", String(Math.min(parts, MOST_PARTS)));
  const item = make("li", make("p", make("b", title), make("span", periods(range))), bar);
  if (chosen) {
    item.style.setProperty("--from", `${(100 * (chosen[0] - range[0])) / width(range)}%`);
    item.style.setProperty("--to", `${(100 * (chosen[1] + 1 - range[0])) / width(range)}%`);
    bar.append(make("span.chosen"));
    item.append(make("div.funnel"));
  }
  return item;
}

/** @param {Periods} periods */
function width([first, last]) {
  return last - first + 1;
}
