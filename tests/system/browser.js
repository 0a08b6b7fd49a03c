// What the browser tests share: Chromium, an ear and an eye.
import { execSync } from "node:child_process";
import { createServer } from "node:http";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";

const library = (path) => fileURLToPath(new URL(`node_modules/${path}`, import.meta.url));
export const LIBRARIES = {
  dashjs: library("dashjs/dist/modern/umd/dash.all.min.js"),
  hlsjs: library("hls.js/dist/hls.min.js"),
  shaka: library("shaka-player/dist/shaka-player.compiled.js"),
};

/** Runs `use` with a page that can reach nothing but loopback, and prints what it gives as JSON. */
export async function withPage(use) {
  const browser = await chromium.launch({
    executablePath: process.env.CHROMIUM ?? execSync("command -v chromium").toString().trim(),
    args: ["--autoplay-policy=no-user-gesture-required", "--disable-quic", "--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
  });
  try {
    const page = await browser.newPage({ viewport: { width: 1320, height: 900 } });
    await page.addInitScript(defineEar);
    await page.addInitScript(defineEye);
    console.log(JSON.stringify(await use(page)));
  } finally {
    await browser.close();
  }
}

/** The same with a video element and a player's library. The page has an origin of its own, so CORS is tested too. */
export async function withPlayer(player, use) {
  const host = createServer((_, reply) => reply.setHeader("content-type", "text/html").end("<video></video>"));
  await new Promise((ready) => host.listen(0, "127.0.0.1", ready));
  await withPage(async (page) => {
    await page.goto(`http://127.0.0.1:${host.address().port}/`);
    if (player !== "native") await page.addScriptTag({ path: LIBRARIES[player] });
    return use(page);
  }).finally(() => host.close());
}

/** In the page, `greys(picture)` is how bright its left and its right half are, from 0 to 255. */
function defineEye() {
  window.greys = (picture) => {
    const canvas = new OffscreenCanvas(4, 1).getContext("2d");
    canvas.drawImage(picture, 0, 0, 4, 1);
    const { data } = canvas.getImageData(0, 0, 4, 1);
    return [data[1], data[13]];
  };
}

/** In the page, `hertz()` is the pitch that its video is playing. Each language of the demo has its own. */
function defineEar() {
  let analyser;
  window.hertz = () => {
    if (!analyser) {
      const audio = new AudioContext();
      analyser = new AnalyserNode(audio, { fftSize: 4096, smoothingTimeConstant: 0 });
      audio.createMediaElementSource(document.querySelector("video")).connect(analyser).connect(audio.destination);
    }
    const spectrum = new Float32Array(analyser.frequencyBinCount);
    analyser.getFloatFrequencyData(spectrum);
    const peak = Math.max(...spectrum);
    return peak > -70 ? (spectrum.indexOf(peak) * analyser.context.sampleRate) / analyser.fftSize : 0;
  };
}
