// What the explorer's page must show and do, in Chromium. tests/it/explorer.rs sets each scene, and does what this
// script asks for by printing a line. With POPOS_SCREENSHOTS set to a folder, pictures are saved there.
import assert from "node:assert/strict";
import { chromium } from "playwright-core";

const [executablePath, scene, url, hash] = process.argv.slice(2);
const HOSTILE = `<img src=x onerror="document.title='owned'"><script>document.title='owned'</script>`;

const browser = await chromium.launch({ executablePath, args: ["--disable-quic"] });
const page = await browser.newPage({ viewport: { width: 1200, height: 900 } });
page.setDefaultTimeout(120_000);
const faults = [];
page.on("pageerror", (error) => faults.push(error));
page.on("console", (message) => /Content Security|Trusted/.test(message.text()) && faults.push(message.text()));
page.on("request", (request) => request.url().startsWith(url) || faults.push(`loaded ${request.url()}`));

const shows = (selector, hasText) => page.locator(selector, { hasText }).first().waitFor();
const focused = () => page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.id);

async function picture(name, options = { fullPage: true }) {
  const folder = process.env.POPOS_SCREENSHOTS;
  if (folder) await page.screenshot({ path: `${folder}/${name}.png`, ...options });
}

async function fitsAPhone(name) {
  for (const width of [320, 390]) {
    await page.setViewportSize({ width, height: 800 });
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), width);
  }
  await picture(name);
  await page.setViewportSize({ width: 1200, height: 900 });
}

async function tabTo(label) {
  for (let presses = 0; (await focused()) !== label; presses++) {
    assert(presses < 30, `the keyboard does not reach ${label}`);
    await page.keyboard.press("Tab");
  }
}

async function disputes() {
  await shows("#header", /Slot [\d,]+\s*[\d,]+d \d\dh old/);
  await shows("#claim-list tr", /True.*Waits for its games/);
  await shows("#claim-list tr", /False.*3h \d\dm left/);
  await shows("#slashing-list li", /was defeated.*−1 ETH.*won 0.5 ETH/);
  await shows(".game", /Round 1\s*periods 64–127.*Round 2\s*periods 72–79.*The defender must show/);
  await shows(".game", /Defender.*3h \d\dm to move.*Challenger.*3m \d\ds paused/);
  await shows(".game", /The header of slot/);

  console.log("raise the alarm");
  await shows("#alarm-list li", /Alarm 0.*Stake waiting/);
  console.log("open the node");
  await shows(".game", /The challenger must pick.*Defender.*paused.*Challenger.*to move/);
  const clock = page.locator(".clock.running", { hasText: "Challenger" });
  const before = await clock.textContent();
  await clock.filter({ hasNotText: before }).waitFor();

  await picture("desktop");
  await picture("explorer", { fullPage: true, clip: { x: 0, y: 0, width: 1200, height: 975 } });
  await page.emulateMedia({ colorScheme: "dark" });
  await picture("dark");
  await page.emulateMedia({ colorScheme: "light" });
  await fitsAPhone("phone");
  await crowded();

  console.log("stop the explorer");
  await shows("#problems", /does not answer/);
}

/** The real state, with a thousand copies of a claim and of its game, and with markup in its texts. */
async function crowded() {
  const state = await (await page.request.get(`${url}/state`)).json();
  const { status, games, verdicts } = state.bridge;
  const [claim, game] = [status.claims[0], status.games[0]];
  for (let seat = 10; seat < 1008; seat++) {
    status.claims.push({ ...claim, seat });
    status.games.push({ ...game, seat, claim_seat: seat });
    [games[seat], verdicts[seat]] = [games[game.seat], seat % 100 === 0 ? "false" : "true"];
  }
  claim.claimant = state.bridge.slashings[0].name = state.setting.coin = HOSTILE;
  state.problems = [HOSTILE];
  await page.route("**/state", (route) => route.fulfill({ json: state }));

  await shows("#claim-pager", /1–20 of 1,000/);
  await shows("#problems", HOSTILE);
  assert.equal(await page.locator("main img, main script").count(), 0);
  assert((await page.locator("*").count()) < 1500, "the page grows with the claims");

  await tabTo("Next claims");
  await page.keyboard.press("Enter");
  await page.waitForResponse("**/state");
  await page.waitForResponse("**/state");
  await page.keyboard.press("Enter");
  await shows("#claim-pager", /41–60 of 1,000/);
  await tabTo("claim-filter");
  await page.keyboard.press("ArrowDown");
  assert.equal(await page.locator("#claim-list tbody tr").count(), 11);
  await page.keyboard.press("Tab");
  await page.keyboard.type("700-");
  assert.equal(await page.locator("#claim-list tbody tr").count(), 1);
  await picture("crowded");
  assert.equal(await page.title(), "popos explorer");
  await page.unroute("**/state");
}

async function message() {
  await shows("#claim-list", "No claim is pending");
  await tabTo("Hash of the source transaction");
  for (const [typed, answer] of [[HOSTILE, "not a transaction's hash"], ["1".repeat(64), "no mined transaction"]]) {
    await page.keyboard.insertText(typed);
    await page.keyboard.press("Enter");
    await shows("#message-result", answer);
    await page.keyboard.press("ControlOrMeta+A");
  }
  await page.keyboard.insertText(` ${hash} `);
  await page.keyboard.press("Enter");
  await shows(".steps [aria-current]", "sent");
  console.log("claim");
  await shows(".steps [aria-current]", "claimed");
  await picture("message");
  await fitsAPhone("message-phone");
  console.log("deliver");
  await shows(".steps [aria-current]", "delivered");
}

try {
  await page.goto(url);
  await { disputes, message }[scene]();
  assert.deepEqual(faults, []);
} catch (error) {
  console.error(faults, await page.locator("body").innerText());
  await picture("failure");
  throw error;
} finally {
  await browser.close();
}
