// The thumbnail that a player would show above its seek bar.  node thumbnail.js dashjs|shaka URL SECONDS
import { withPlayer } from "./browser.js";

async function look({ player, url, time }) {
  const video = document.querySelector("video");
  let tile;
  if (player === "dashjs") {
    const dash = dashjs.MediaPlayer().create();
    dash.initialize(video, url, false);
    await new Promise((ready) => dash.on("streamInitialized", ready));
    tile = await new Promise((found) => dash.provideThumbnail(time, found));
  } else {
    const shakaPlayer = new shaka.Player();
    await shakaPlayer.attach(video);
    await shakaPlayer.load(url);
    const found = await shakaPlayer.getThumbnails(null, time);
    tile = { url: found.uris[0], x: found.positionX, y: found.positionY, width: found.width, height: found.height };
  }
  const sheet = await (await fetch(tile.url)).blob();
  const picture = await createImageBitmap(sheet, tile.x, tile.y, tile.width, tile.height);
  return { size: [picture.width, picture.height], greys: greys(picture) };
}

const [player, url, time] = process.argv.slice(2);
await withPlayer(player, (page) => page.evaluate(look, { player, url, time: Number(time) }));
