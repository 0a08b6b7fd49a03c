"""Each URL that the demo prints plays in each player that it names."""

import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from itertools import takewhile

from rig import BINARY, PROJECT, assert_decodes, node

IN_BROWSER = {"dash.js": "dashjs", "Shaka Player": "shaka", "hls.js": "hlsjs"}


def play(url, player):
    if player == "ffplay":
        assert_decodes(url)
    else:
        # Other tests play these titles to their end.
        seen = node("play.js", IN_BROWSER[player], url, "en", "5")
        assert seen["errors"] == [] and seen["frames"] > 10 and abs(seen["hertz"] - 440) < 25, (url, player)


def test_every_url_plays_in_the_players_beside_it():
    command = [BINARY, "demo", "--listen", "127.0.0.1:0", "--admin", "127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            tour = "".join(takewhile(lambda line: "Ctrl-C" not in line, demo.stdout))
            samples = re.findall(r"(http://\S+)\n.*\n +Plays in (.*)", tour)
            assert len(samples) == tour.count("http://") - 1 > 3, "all but the inspector name their players"

            titles = {path.name for path in (PROJECT / "demo/titles").iterdir()} | {"channel"}
            assert {url.split("/")[3] for url, _ in samples} == titles
            inspector = re.search(r"http://\S+", tour)[0].rstrip("/")
            assert set(node("inspector.js", "list", inspector)["all"]) == {f"/{name}/manifest.mpd" for name in titles}

            pairs = [(url, player) for url, players in samples for player in re.split(", | or ", players)]
            with ThreadPoolExecutor(2) as pool:
                list(pool.map(lambda pair: play(*pair), pairs))
        finally:
            demo.terminate()
