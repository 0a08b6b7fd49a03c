// What a newcomer does in the inspector.  node inspector.js SCENARIO ADMIN_URL [ARGUMENT...]
import { readFileSync, writeFileSync } from "node:fs";
import { LIBRARIES, withPage } from "./browser.js";

const [scenario, admin, ...rest] = process.argv.slice(2);
const hears = (page, pitch) => page.waitForFunction((wanted) => Math.abs(hertz() - wanted) < 25, pitch, { timeout: 15000 });
const field = (page) => page.getByLabel("Title: a path");
const settled = (page) => page.waitForFunction(() => document.querySelector("option") && !document.getElementById("status").textContent);
const text = (page, id) => page.locator(`#${id}`).innerText();
const titles = (page) => page.locator("#title-list li").allInnerTexts();
const playing = (page) => page.locator("video").evaluate((video) => video.play());

async function open(page, query = "") {
  await page.goto(`${admin}/${query}`);
  await settled(page);
}

async function enter(page, title, format) {
  if (format) await page.getByLabel("Format").selectOption(format);
  await field(page).fill(title);
  await field(page).press("Enter");
  await settled(page);
}

/** The URL that the page offers for the format that it shows. */
async function shownUrl(page) {
  return page.getByLabel(`URL of ${await page.getByLabel("Format").inputValue()}`, { exact: true }).inputValue();
}

async function load(page, title) {
  await enter(page, title);
  await page.locator("#language:enabled").waitFor();
  await page.waitForFunction(() => document.querySelector("video").readyState >= 3);
}

const scenarios = {
  async list(page) {
    await open(page);
    const all = await titles(page);
    await field(page).fill("UNEV");
    return { all, searched: await titles(page), note: await text(page, "title-count") };
  },

  async paste(page, ...names) {
    const urls = [];
    for (const name of names) {
      await open(page);
      await enter(page, name);
      urls.push((await text(page, "error")) || (await shownUrl(page)));
    }
    return { urls };
  },

  async browse(page) {
    await page.context().grantPermissions(["clipboard-read", "clipboard-write"]);
    await open(page);
    await page.getByRole("link", { name: "/film/manifest.mpd" }).click();
    await settled(page);
    await enter(page, "/uneven/manifest.mpd?token=secret");
    const address = page.url();

    await page.getByLabel("Format").selectOption("source");
    await page.getByText("so it has no player here").waitFor();
    await page.getByTitle("Copy the URL of hls", { exact: true }).click();
    await page.getByText("Copied").waitFor();
    const copied = await page.evaluate(() => navigator.clipboard.readText());

    const earlier = [];
    for (let step = 0; step < 3; step += 1) {
      await page.goBack();
      await settled(page);
      earlier.push((await page.locator("#urls").isVisible()) ? await shownUrl(page) : (await titles(page)).length);
    }
    return { address, copied, earlier };
  },

  /** What the page says of each title, which is a path and a format. */
  async read(page, ...pairs) {
    const said = [];
    for (const pair of pairs) {
      const [path, format] = pair.split(" ");
      await open(page, `?${new URLSearchParams({ path, format })}`);
      if (await page.locator("#overview").isVisible()) {
        await page.waitForFunction(() => /\. /.test(document.getElementById("player-status").textContent) || document.querySelector("video").readyState);
      }
      said.push(await page.locator("main").innerText());
    }
    return { said };
  },

  async token(page) {
    await open(page);
    const said = [await text(page, "error")];
    for (const token of ["wrong", "Bearer sesame"]) {
      await page.getByLabel("Admin token").fill(token);
      await page.keyboard.press("Enter");
      await settled(page);
      said.push(await text(page, "error"));
    }
    return { said, titles: await titles(page) };
  },

  async purge(page, broken, whole) {
    await open(page, "?path=/film/broken.mpd");
    writeFileSync(broken, readFileSync(whole));
    await enter(page, "/film/broken.mpd");
    const [before, age] = [await text(page, "error"), await text(page, "age")];

    await page.getByText("Purge it").click();
    await page.locator("#overview").waitFor();
    return { before, age, after: await text(page, "error") };
  },

  /** Chooses French so many seconds in, and listens to the second Period. */
  async periods(page, seconds) {
    await open(page);
    await load(page, "/film/two-periods.mpd");
    await page.evaluate(() => hertz());
    await playing(page);
    await page.waitForFunction((time) => document.querySelector("video").currentTime >= time, Number(seconds));
    await page.locator("#language").selectOption({ label: "Français (fr)" });

    await hears(page, 880);
    await page.waitForFunction(() => document.querySelector("video").currentTime > 7);
    await hears(page, 880);
    const chosen = await page.locator("#language option:checked").innerText();

    await load(page, "/film/described.mpd");
    await playing(page);
    await hears(page, 440);
    return { chosen, next: await page.locator("#language option").allInnerTexts() };
  },

  async outage(page) {
    await page.route(/\/[34]\.m4s/, (route) => route.abort());
    await open(page);
    await load(page, "/film/manifest.mpd");
    await page.locator("video").evaluate((video) => Object.assign(video, { playbackRate: 0.2 }).play());
    await page.getByText("cannot play this").waitFor();
    return { said: await text(page, "player-status"), paused: await page.locator("video").evaluate((video) => video.paused) };
  },

  async subtitles(page) {
    await open(page);
    await load(page, "/subtitled/manifest.mpd");
    await page.locator("video").evaluate((video) => (video.currentTime = 1.5));
    await page.locator("#subtitles:enabled").selectOption({ label: "fr" });
    await page.waitForFunction(() => [...document.querySelector("video").textTracks].some((track) => track.mode === "showing" && track.activeCues.length));

    await page.locator("#subtitles").selectOption({ label: "de, bitmaps" });
    await page.locator("#pictures img").waitFor();
    await page.getByText("Full screen").click();
    await page.waitForFunction(() => document.fullscreenElement?.querySelector("#pictures img")?.checkVisibility());
    await page.evaluate(() => document.exitFullscreen());
    return { paused: await page.locator("video").evaluate((video) => video.paused) };
  },

  async screenshots(page, prefix) {
    for (const [name, query] of [["list", ""], ["title", "?path=/film/manifest.mpd"], ["missing", "?path=/lost.mpd"]]) {
      await open(page, query);
      if (name === "title") {
        await page.locator("#language:enabled").waitFor();
        await playing(page);
        await page.waitForFunction(() => document.querySelector("video").currentTime > 2);
      }

      for (const width of [1320, 920, 360]) {
        await page.setViewportSize({ width, height: 900 });
        if (await page.evaluate(() => document.documentElement.scrollWidth > innerWidth)) throw new Error(`${name} is wider than ${width}`);
        await page.screenshot({ path: `${prefix}-${name}-${width}.png`, fullPage: width < 1320 });
      }
    }
    return {};
  },
};

await withPage(async (page) => {
  const errors = [];
  page.on("pageerror", (error) => errors.push(error.message));
  page.setDefaultTimeout(20000);
  await page.route("**/dash.all.min.js", (route) => route.fulfill({ path: LIBRARIES.dashjs }));
  await page.route("**/hls.min.js", (route) => route.fulfill({ path: LIBRARIES.hlsjs }));
  return { ...(await scenarios[scenario](page, ...rest)), errors };
});
