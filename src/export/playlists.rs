//! Plans HLS: the playlists are taken as the proxy writes them, with each URI replaced.

use super::failure::Failure;
use super::plan::{Document, Plan};
use crate::catalog::plain_name;
use crate::formats::Format;
use crate::model::{Container, Time, href};
use crate::xml::Value;

/// The tags whose `URI` names a playlist or an init. That of a key names a licence.
const LINKING_TAGS: [&str; 3] = ["#EXT-X-MEDIA:", "#EXT-X-I-FRAME-STREAM-INF:", "#EXT-X-MAP:"];

/// `master` is what the proxy serves as this `format`.
pub async fn plan(plan: &mut Plan<'_>, format: Format, master: &[u8]) -> Result<(), Failure> {
    let url = plan.visit.served_url(format);
    let mut playlists: Vec<(String, String)> = Vec::new();

    let master = with_uris(&String::from_utf8_lossy(master), |uri, _| {
        let url = href::resolve(&url, uri);
        let name = plain_name(href::parts(&url).path.rsplit('/').next().unwrap_or(""));
        if playlists.iter().all(|(known, _)| *known != name) {
            playlists.push((name.clone(), url));
        }
        Ok(name)
    })?;

    let mut documents = Vec::new();
    for (name, url) in playlists {
        let playlist = plan.visit.get_document(&plan.target(&url)?).await;
        let playlist = playlist.map_err(|fault| Failure::from(fault).of(&name))?;

        let text = with_uris(&String::from_utf8_lossy(&playlist), |uri, start| {
            plan.add(format, &href::resolve(&url, uri), &Container::Mp4, start)
        })?;
        documents.push(Document { name, text });
    }

    plan.documents.append(&mut documents);
    plan.documents.push(Document {
        name: "master.m3u8".into(),
        text: master,
    });
    Ok(())
}

/// `replace` is given each URI that a player would fetch, and when it is played.
fn with_uris(
    playlist: &str,
    mut replace: impl FnMut(&str, Time) -> Result<String, Failure>,
) -> Result<String, Failure> {
    let mut text = String::new();
    let (mut start, mut duration) = (Time::ZERO, Time::ZERO);
    let mut is_gap = false;

    for line in playlist.lines() {
        if LINKING_TAGS.iter().any(|tag| line.starts_with(tag)) {
            // Every other piece is inside quotes.
            let mut pieces: Vec<String> = line.split('"').map(str::to_owned).collect();
            for pair in pieces.chunks_exact_mut(2) {
                if let [before, value] = pair
                    && (before.ends_with(",URI=") || before.ends_with(":URI="))
                {
                    *value = replace(value, start)?;
                }
            }
            text += &pieces.join("\"");
        } else if line.starts_with('#') || line.is_empty() {
            if let Some(seconds) = line
                .strip_prefix("#EXTINF:")
                .and_then(|rest| rest.split(',').next())
            {
                duration = Time::parse(&format!("PT{seconds}S")).unwrap_or_default();
            }
            is_gap |= line == "#EXT-X-GAP";
            text += line;
        } else {
            match std::mem::take(&mut is_gap) {
                true => text += line,
                false => text += &replace(line, start)?,
            }
            start = start + duration;
        }
        text.push('\n');
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::with_uris;

    fn marked(playlist: &str) -> String {
        with_uris(playlist, |uri, start| Ok(format!("<{uri} at {start}>"))).unwrap()
    }

    #[test]
    fn segments_and_inits_are_replaced_and_keys_and_gaps_are_not() {
        let playlist = "#EXT-X-KEY:METHOD=SAMPLE-AES,URI=\"skd://1\"\n#EXT-X-MAP:URI=\"i\",BYTERANGE=\"9@0\"\n\
                        #EXTINF:1.5,\n#EXT-X-GAP\ngap\n#EXTINF:2,\n2.m4s\n";

        assert_eq!(
            marked(playlist),
            playlist
                .replace("\"i\"", "\"<i at 0>\"")
                .replace("2.m4s", "<2.m4s at 1.5>")
        );
    }

    #[test]
    fn a_label_is_never_taken_for_a_uri() {
        assert_eq!(
            marked("#EXT-X-MEDIA:NAME=\"a,URI=\",LANGUAGE=\"fr\",URI=\"p\""),
            "#EXT-X-MEDIA:NAME=\"a,URI=\",LANGUAGE=\"fr\",URI=\"<p at 0>\"\n"
        );
    }
}
