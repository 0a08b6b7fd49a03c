//! Common encryption as `EXT-X-KEY` tags, one for each DRM system.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::tag::Tag;
use super::uris::escaped;
use crate::media::mp4::Pssh;
use crate::media::probe::Survey;
use crate::media::uuid;
use crate::model::markup::Element;
use crate::model::protection::COMMON_ENCRYPTION;
use crate::model::{Descriptor, Error, Period, Representation, Result, protection, quoted};

const FAIRPLAY: u128 = 0x94ce86fb_07ff_4f43_adb8_93d2fa968ca2;
const PLAYREADY: u128 = 0x9a04f079_9840_4286_ab92_e65be0885f95;
/// W3C's system id for a `pssh` box that any system can read.
const ANY_SYSTEM: u128 = 0x1077efec_c0b2_4d02_ace3_3c1e52e2fb4b;

/// HLS players look for a system's `pssh` in the playlist, so those of an init go into the model.
pub fn add_init_data(period: &mut Period, survey: &Survey) {
    for representation in period.representations_mut() {
        let tracks = survey
            .media(representation)
            .into_iter()
            .flat_map(|media| &media.tracks);
        let inits = tracks
            .filter(|track| track.encryption.is_some())
            .filter_map(|track| track.init.as_ref().ok());

        for pssh in inits.flat_map(|init| Pssh::all(&init.systems)) {
            let descriptors = &mut representation.protection;
            if descriptors
                .iter()
                .all(|each| system(each) != Some(pssh.system))
            {
                let scheme = format!("urn:uuid:{}", uuid(pssh.system));
                descriptors.push(Descriptor {
                    scheme,
                    ..Descriptor::default()
                });
            }

            let lacks_it = |each: &&mut Descriptor| {
                system(each) == Some(pssh.system) && each.extras.child("cenc:pssh").is_none()
            };
            if let Some(descriptor) = descriptors.iter_mut().find(lacks_it) {
                descriptor
                    .extras
                    .push(Element::new("cenc:pssh").with_text(STANDARD.encode(pssh.whole)));
            }
        }
    }
}

/// The tags for a track, of which one in the clear has none.
pub fn tags(track: &Representation) -> Result<Vec<Tag>> {
    let Some(first) = track.protection.first() else {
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

    let key_id = track
        .protection
        .iter()
        .find_map(|each| number(each.extras.get("cenc:default_KID")?));
    let unnamed = Descriptor::default();
    let mut systems: Vec<_> = track
        .protection
        .iter()
        .filter_map(|each| Some((system(each)?, each)))
        .collect();
    if systems.is_empty() {
        systems.push((ANY_SYSTEM, &unnamed));
    }

    let tag = |(system, descriptor)| {
        let KeySignal { uri, format } = KeySignal::of(system, descriptor, key_id);
        Tag::new("EXT-X-KEY")
            .word("METHOD", method)
            .text("URI", &uri)
            .word_if_any("KEYID", key_id.map(|id| format!("0x{id:032X}")))
            .text("KEYFORMAT", &format)
            .text("KEYFORMATVERSIONS", "1")
    };
    Ok(systems.into_iter().map(tag).collect())
}

/// How one system finds a key.
struct KeySignal {
    uri: String,
    format: String,
}

impl KeySignal {
    fn of(system: u128, descriptor: &Descriptor, key_id: Option<u128>) -> Self {
        let text = |name: &str| descriptor.extras.child(name).map(Element::text);
        let bytes = |name: &str| {
            STANDARD
                .decode(text(name)?.replace(char::is_whitespace, ""))
                .ok()
        };

        if system == FAIRPLAY {
            let stated = text("dashif:Laurl").filter(|url| url.starts_with("skd:"));
            let by_id = || format!("skd://{}", uuid(key_id.unwrap_or(0)));
            return Self {
                uri: escaped(&stated.unwrap_or_else(by_id)),
                format: "com.apple.streamingkeydelivery".into(),
            };
        }

        let pssh = bytes("cenc:pssh").unwrap_or_else(|| Pssh::of_key(system, key_id));
        let in_pssh = || Some(Pssh::all(&pssh).first()?.data.to_vec());
        match bytes("mspr:pro").or_else(in_pssh) {
            Some(header) if system == PLAYREADY && !header.is_empty() => Self {
                uri: format!(
                    "data:text/plain;charset=UTF-16;base64,{}",
                    STANDARD.encode(header)
                ),
                format: "com.microsoft.playready".into(),
            },
            _ => Self {
                uri: format!("data:text/plain;base64,{}", STANDARD.encode(pssh)),
                format: format!("urn:uuid:{}", uuid(system)),
            },
        }
    }
}

/// The DRM system that a descriptor of either dialect names.
fn system(descriptor: &Descriptor) -> Option<u128> {
    let by_number = protection::ca_system(descriptor).and_then(protection::uuid_of);
    let scheme = by_number.unwrap_or(&descriptor.scheme).to_ascii_lowercase();
    number(scheme.strip_prefix("urn:uuid:")?)
}

fn number(uuid: &str) -> Option<u128> {
    let digits = uuid.trim().replace('-', "");
    u128::from_str_radix(&digits, 16)
        .ok()
        .filter(|_| digits.len() == 32)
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
        let pssh = STANDARD.encode(Pssh::of_key(ANY_SYSTEM, number(KEY_ID)));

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
}
