// Uses hasdash's two pages as an operator would, by keyboard.  node pages.js SCENARIO URL [SCREENSHOT]
import { readFileSync } from "node:fs";
import { LIBRARIES, withPage } from "./browser.js";

const PHONE = { width: 360, height: 740 };
const [scenario, url, screenshot] = process.argv.slice(2);
const hears = (page, pitch) => page.waitForFunction((wanted) => Math.abs(hertz() - wanted) < 25, pitch);

async function inspect(page, path, format = "dash-split") {
  await page.goto(`${url}/?${new URLSearchParams({ path, format })}`);
}

async function switchToFrench(page, format) {
  await page.route("**/dash.all.min.js", (route) => route.fulfill({ path: LIBRARIES.dashjs }));
  await page.route("**/hls.min.js", (route) => route.fulfill({ path: LIBRARIES.hlsjs }));
  await inspect(page, "/film/manifest.mpd", format);
  await page.getByLabel("Admin token").fill("sesame");
  await page.keyboard.press("Enter");
  await page.locator("#language:enabled").waitFor();
  await page.locator("video").evaluate((video) => Object.assign(video, { loop: true }).focus());
  await page.keyboard.press("Space");
  await hears(page, 440);
  await page.locator("#language").press("ArrowDown");
  await hears(page, 880);
  await page.locator("#quality").selectOption({ label: await page.locator("#quality option", { hasText: "180p" }).textContent() });
  await page.waitForFunction(() => document.querySelector("video").videoHeight === 180);
  return { languages: await page.locator("#language option").allTextContents(), links: await page.locator(".diagram path").count() };
}

const scenarios = {
  dash: (page) => switchToFrench(page, "dash-split"),
  hls: (page) => switchToFrench(page, "hls"),

  async subtitles(page) {
    await page.route("**/dash.all.min.js", (route) => route.fulfill({ path: LIBRARIES.dashjs }));
    await inspect(page, "/subtitled/manifest.mpd");
    await page.locator("#subtitles:enabled").selectOption({ label: "fr" });
    await page.locator("video").evaluate((video) => Object.assign(video, { loop: true }).play());
    await page.waitForFunction(() =>
      [...document.querySelector("video").textTracks].some((track) => track.mode === "showing" && track.activeCues[0]?.text.includes("télé")));
    await page.locator("#subtitles").selectOption({ label: "de, bitmaps" });
    await page.locator("#pictures img").waitFor();
    return { subtitles: (await page.locator("#subtitles option").allTextContents()).sort() };
  },

  async withoutPlayer(page) {
    await inspect(page, "/own/odd.mpd");
    await page.getByText("dash.js could not be loaded").waitFor();
    await page.locator("video").evaluate((video) => Object.assign(video, { loop: true }).play());
    await page.waitForFunction(() => document.querySelector("video").getVideoPlaybackQuality().totalVideoFrames > 10);
    await hears(page, 440);
    return { images: await page.locator("img").count(), source: await page.locator("#source").textContent(), links: await page.locator(".diagram path").count() };
  },

  /** The library's host never answers, and the browser's own player cannot have the token. */
  async withoutAnyPlayer(page) {
    await page.route("**/dash.all.min.js", () => {});
    await inspect(page, "/film/manifest.mpd");
    await page.getByLabel("Admin token").fill("sesame");
    await page.keyboard.press("Enter");
    await page.getByText("dash.js could not be loaded").waitFor();
    return { shown: await page.locator("video:visible, #menus select:visible").count() };
  },

  /** With one title that only HLS clients lack. */
  async filters(page) {
    await page.setViewportSize({ width: 920, height: 500 });
    await page.goto(url);
    const names = () => page.locator("td.name").allTextContents();
    const reasonWidth = (await page.locator("summary").first().boundingBox()).width;

    await page.locator("#causes button").first().press("Enter");
    const isFocusShown = await page.evaluate(() => {
      const { top, bottom } = document.activeElement.getBoundingClientRect();
      return top >= 0 && bottom <= innerHeight;
    });
    await page.locator("#cause").selectOption("");
    await page.getByLabel("Search").fill("no-tfdt");
    const byCause = await names();
    await page.getByLabel("Search").clear();

    await page.locator("#verdict").selectOption("unsupported");
    const [unsupported, row] = [await names(), await page.locator("summary").first().textContent()];
    await page.goto("about:blank");
    await page.goBack();
    await page.waitForFunction((count) => document.querySelectorAll("td.name").length === count, unsupported.length);
    const afterBack = await page.locator("#verdict").inputValue();

    await page.locator("#clients").selectOption("browsers");
    const forBrowsers = await names();
    await page.locator("#verdict").selectOption("");
    return { reasonWidth, isFocusShown, byCause, unsupported, row, afterBack, forBrowsers };
  },

  async report(page) {
    await page.goto(url);
    const rows = () => page.locator("tbody tr").count();
    const [all, images] = [await rows(), await page.locator("img").count()];
    await page.getByLabel("Search").fill("uneven");
    const searched = await rows();
    await page.getByLabel("Search").clear();
    await page.locator("#verdict").selectOption("broken");
    const broken = await page.locator("tbody").textContent();
    await page.locator("#verdict").selectOption("");

    const causes = await page.locator("#causes .tag").allTextContents();
    const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Save as CSV").click()]);
    const csv = readFileSync(await download.path(), "utf8");
    await page.locator("#causes button").first().click();
    const ofCause = await rows();
    await page.locator("#cause").selectOption("");
    await page.locator("summary").first().click();
    return { all, images, searched, broken, causes, ofCause, csv, bars: await page.locator(".bar").count() };
  },
};

await withPage(async (page) => {
  const errors = [];
  page.on("pageerror", (error) => errors.push(error.message));
  const seen = await scenarios[scenario](page);
  if (screenshot) await page.screenshot({ path: screenshot, fullPage: true });

  await page.setViewportSize(PHONE);
  if (await page.evaluate(() => document.documentElement.scrollWidth > innerWidth)) errors.push("it is wider than a phone");
  if (screenshot) await page.screenshot({ path: screenshot.replace(/\.png$/, "-phone.png"), fullPage: true });
  return { ...seen, errors };
});
