// Plays a title with subtitles, and notes which are shown when.  node cues.js dashjs|shaka|hlsjs URL LANGUAGE START [SCREENSHOT]
import { createServer } from "node:http";
import { LIBRARIES, withPage } from "./browser.js";

// dash.js sizes its pictures when the video changes size, so that has no height of its own.
const PAGE = `<div style="position: relative; width: 960px"><video width="960"></video>
  <div id="pictures" style="position: absolute; inset: 0"></div></div>`;

async function start({ player, url, language, from }) {
  const video = document.querySelector("video");
  window.errors = [];
  if (player === "dashjs") {
    const dash = dashjs.MediaPlayer().create();
    dash.on("error", (event) => errors.push(event.error?.message ?? "error"));
    dash.initialize();
    dash.setAutoPlay(false);
    dash.setInitialMediaSettingsFor("text", { lang: language });
    dash.attachView(video);
    dash.attachTTMLRenderingDiv(document.getElementById("pictures"));
    dash.attachSource(url, from || NaN);
  } else if (player === "hlsjs") {
    const hls = new Hls({ startPosition: from || -1, subtitlePreference: { lang: language } });
    hls.on(Hls.Events.ERROR, (_, event) => event.fatal && errors.push(event.details));
    hls.loadSource(url);
    hls.attachMedia(video);
  } else {
    const shakaPlayer = new shaka.Player();
    shakaPlayer.addEventListener("error", ({ detail }) => errors.push(`shaka ${detail.code} ${detail.data}`));
    // Without a container, Shaka Player hands text to the browser unescaped.
    shakaPlayer.setVideoContainer(video.parentElement);
    await shakaPlayer.attach(video);
    await shakaPlayer.load(url, from || null);
    shakaPlayer.selectTextTrack(shakaPlayer.getTextTracks().find((track) => track.language === language));
  }
}

/** What is on the screen every 40 ms, with the time of the picture. A bitmap is told by where it is. */
async function watch(seconds) {
  const video = document.querySelector("video");
  const shown = () => {
    const tracks = [...video.textTracks].filter((track) => track.mode === "showing");
    const texts = tracks.flatMap((track) => [...(track.activeCues ?? [])]).map((cue) => cue.getCueAsHTML?.().textContent);
    texts.push(...[...document.querySelectorAll(".shaka-text-container, #pictures")].map((drawn) => drawn.innerText.trim()));
    const frame = video.getBoundingClientRect();
    const pictures = [...document.querySelectorAll("#pictures img")].filter((image) => image.naturalWidth > 0);
    const place = (image) => `picture at ${Math.round((100 * (image.getBoundingClientRect().top - frame.top)) / frame.height)}%`;
    return [...new Set([...texts, ...pictures.map(place)])].filter(Boolean).join("|");
  };

  const seen = [];
  const deadline = performance.now() + seconds * 1000;
  video.play();
  while (!video.ended && !errors.length && performance.now() < deadline) {
    seen.push([video.currentTime, shown()]);
    await new Promise((wake) => setTimeout(wake, 40));
  }
  video.pause();
  return { errors, seen };
}

const [player, url, language, from, screenshot] = process.argv.slice(2);
const host = createServer((_, reply) => reply.setHeader("content-type", "text/html").end(PAGE));
await new Promise((ready) => host.listen(0, "127.0.0.1", ready));
await withPage(async (page) => {
  await page.goto(`http://127.0.0.1:${host.address().port}/`);
  await page.addScriptTag({ path: LIBRARIES[player] });
  await page.evaluate(start, { player, url, language, from: Number(from) });
  // The picture is ready before the subtitles are.
  await page.waitForFunction(() => document.querySelector("video").readyState >= 3 || errors.length);
  await page.waitForTimeout(1000);
  const result = await page.evaluate(watch, screenshot ? 0.7 : 10);
  if (screenshot) await page.locator("video").screenshot({ path: screenshot });
  return result;
}).finally(() => host.close());
