//! Common encryption as `EXT-X-KEY` tags, one for each DRM system.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::tag::Tag;
use super::uris::escaped;
use crate::media::mp4::Pssh;
use crate::media::probe::Survey;
use crate::media::uuid;
use crate::model::markup::Element;
use crate::model::protection::{COMMON_ENCRYPTION, drm_system, parse_uuid};
use crate::model::{Code, Descriptor, Error, Findings, Period, Representation, Result, quoted};

const DEFAULT_KID: &str = "cenc:default_KID";

const FAIRPLAY: u128 = 0x94ce86fb_07ff_4f43_adb8_93d2fa968ca2;
const PLAYREADY: u128 = 0x9a04f079_9840_4286_ab92_e65be0885f95;
/// W3C's system id for a `pssh` box that any system can read.
const ANY_SYSTEM: u128 = 0x1077efec_c0b2_4d02_ace3_3c1e52e2fb4b;

/// A playlist names one key for a track. That is the init's where the manifest has none, and is not
/// enough where segments name their own.
pub fn note_key_ids(period: &mut Period, survey: &Survey, findings: &mut Findings) {
    for representation in period.representations_mut() {
        let Some(media) = survey.media(representation) else {
            continue;
        };

        if media.tracks.iter().any(|track| track.first.has_own_key) {
            let message = "its segments name keys of their own, which the playlist does not";
            findings.add(Code::KeysRotate, representation.place(), message);
        }

        let own = media
            .reference()
            .and_then(|track| track.encryption.as_ref()?.descriptor());
        if key_id(representation).is_none()
            && let Some(id) = own.and_then(|mut own| own.extras.take(DEFAULT_KID))
            && let Some(first) = representation.protection.first_mut()
        {
            first.extras.set(DEFAULT_KID, id);
        }
    }
}

fn key_id(track: &Representation) -> Option<u128> {
    let mut stated = track
        .protection
        .iter()
        .filter_map(|each| each.extras.get(DEFAULT_KID));
    stated.find_map(|id| parse_uuid(id).filter(|id| *id != 0))
}

/// The tags for a track, of which one in the clear has none. Nor has a subtitle file, on whose set some
/// packagers repeat the picture's protection.
pub fn tags(track: &Representation) -> Result<Vec<Tag>> {
    let Some(first) = track.protection.first().filter(|_| !track.is_sidecar()) else {
        return Ok(Vec::new());
    };

    let common = track
        .protection
        .iter()
        .find(|each| each.has_scheme(COMMON_ENCRYPTION));
    let method = match common.and_then(|common| common.value.as_deref()) {
        Some("cenc") => "SAMPLE-AES-CTR",
        Some("cbcs") => "SAMPLE-AES",
        other => {
            let scheme = quoted(other.unwrap_or(&first.scheme));
            let cause = format_args!(
                "it is protected with {scheme}, and HLS has a form for cenc and cbcs only"
            );
            return Err(Error::at(track.place(), cause));
        }
    };

    let key_id = key_id(track);
    let unnamed = Descriptor::default();
    let mut systems: Vec<_> = track
        .protection
        .iter()
        .filter_map(|each| Some((drm_system(each)?, each)))
        .collect();
    if systems.is_empty() {
        systems.push((ANY_SYSTEM, &unnamed));
    }

    let mut tags = Vec::new();
    for (system, descriptor) in systems {
        if let Some(KeySignal { uri, format }) = KeySignal::of(system, descriptor, key_id) {
            let tag = Tag::new("EXT-X-KEY")
                .word("METHOD", method)
                .text("URI", &uri)
                .word_if_any("KEYID", key_id.map(|id| format!("0x{id:032X}")))
                .text("KEYFORMAT", &format);
            tags.push(tag.text("KEYFORMATVERSIONS", "1"));
        }
    }

    if tags.is_empty() {
        let cause = "HLS has to name its key, and neither the manifest nor the init has a key id or a pssh box, \
                     as where keys rotate";
        return Err(Error::at(track.place(), cause));
    }
    Ok(tags)
}

/// How one system finds a key.
struct KeySignal {
    uri: String,
    format: String,
}

impl KeySignal {
    /// `None` if there is nothing to tell the system.
    fn of(system: u128, descriptor: &Descriptor, key_id: Option<u128>) -> Option<Self> {
        let text = |name: &str| descriptor.extras.child(name).map(Element::text);
        let bytes = |name: &str| {
            STANDARD
                .decode(text(name)?.replace(char::is_whitespace, ""))
                .ok()
        };

        if system == FAIRPLAY {
            let stated = text("dashif:Laurl").filter(|url| url.starts_with("skd:"));
            let by_id = || Some(format!("skd://{}", uuid(key_id?)));
            return Some(Self {
                uri: escaped(&stated.or_else(by_id)?),
                format: "com.apple.streamingkeydelivery".into(),
            });
        }

        let pssh = bytes("cenc:pssh").or_else(|| Some(Pssh::of_key(system, key_id?)));
        let in_pssh = || Some(Pssh::all(pssh.as_ref()?).first()?.data.to_vec());
        Some(match bytes("mspr:pro").or_else(in_pssh) {
            Some(header) if system == PLAYREADY && !header.is_empty() => Self {
                uri: format!(
                    "data:text/plain;charset=UTF-16;base64,{}",
                    STANDARD.encode(header)
                ),
                format: "com.microsoft.playready".into(),
            },
            _ => Self {
                uri: format!("data:text/plain;base64,{}", STANDARD.encode(pssh?)),
                format: format!("urn:uuid:{}", uuid(system)),
            },
        })
    }
}

#[cfg(test)]
mod tests {
    use super::super::fixtures::{on_demand, video_with};
    use super::*;
    use crate::formats::fixtures::first;

    const KEY_ID: &str = "00112233-4455-6677-8899-aabbccddeeff";

    fn lines(scheme: &str, systems: &str) -> Result<Vec<String>> {
        let protection = format!(
            r#"<ContentProtection schemeIdUri="{COMMON_ENCRYPTION}" value="{scheme}" cenc:default_KID="{KEY_ID}"/>{systems}"#
        );
        let presentation = on_demand(&[&[video_with("v", 1000, &protection)]]);
        Ok(tags(first(&presentation))?
            .iter()
            .map(Tag::to_string)
            .collect())
    }

    fn named(system: u128, children: &str) -> String {
        format!(
            r#"<ContentProtection schemeIdUri="urn:uuid:{}">{children}</ContentProtection>"#,
            uuid(system)
        )
    }

    #[test]
    fn each_system_gets_its_own_form() {
        let systems = [
            named(FAIRPLAY, ""),
            named(PLAYREADY, "<mspr:pro>AQID</mspr:pro>"),
            named(
                0xedef8ba9_79d6_4ace_a3c8_27dcd51d21ed,
                "<cenc:pssh>BAUG\nBwgJ</cenc:pssh>",
            ),
        ];
        let expected = [
            (
                &*format!("skd://{KEY_ID}"),
                "com.apple.streamingkeydelivery",
            ),
            (
                "data:text/plain;charset=UTF-16;base64,AQID",
                "com.microsoft.playready",
            ),
            (
                "data:text/plain;base64,BAUGBwgJ",
                "urn:uuid:edef8ba9-79d6-4ace-a3c8-27dcd51d21ed",
            ),
        ];

        assert_eq!(
            lines("cbcs", &systems.concat()).unwrap(),
            expected.map(|(uri, format)| format!(
                r#"#EXT-X-KEY:METHOD=SAMPLE-AES,URI="{uri}",KEYID=0x00112233445566778899AABBCCDDEEFF,KEYFORMAT="{format}",KEYFORMATVERSIONS="1""#
            ))
        );
    }

    #[test]
    fn encryption_without_a_system_is_still_signalled() {
        let lines = lines("cenc", "").unwrap();
        let pssh = STANDARD.encode(Pssh::of_key(ANY_SYSTEM, parse_uuid(KEY_ID).unwrap()));

        assert!(lines[0].starts_with(&format!(
            r#"#EXT-X-KEY:METHOD=SAMPLE-AES-CTR,URI="data:text/plain;base64,{pssh}""#
        )));
    }

    #[test]
    fn another_scheme_is_refused() {
        let error = lines("cens", "").unwrap_err().to_string();
        assert!(error.ends_with(
            r#"it is protected with "cens", and HLS has a form for cenc and cbcs only"#
        ));
    }

    #[test]
    fn a_key_that_nothing_names_is_refused_and_a_subtitle_file_needs_none() {
        let mut common = Descriptor::new(COMMON_ENCRYPTION, "cenc");
        common.extras.set(DEFAULT_KID, uuid(0));
        let mut track = Representation {
            protection: vec![common],
            ..Representation::default()
        };
        assert!(
            super::tags(&track)
                .unwrap_err()
                .to_string()
                .contains("where keys rotate")
        );

        track.container = crate::model::Container::Other("text/vtt".into());
        track.components = vec![crate::model::Component::new(crate::model::Kind::Text)];
        assert_eq!(super::tags(&track).unwrap(), []);
    }
}
