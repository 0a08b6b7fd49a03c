//! From lists of URLs to templates, which the live profile needs.

use crate::formats::derived::{Derived, DerivedKind, Names};
use crate::model::{Addressing, Period, Resource, Segments, Template, href};

/// `@startNumber` has 32 bits.
const MOST_DIGITS: usize = 9;

/// Gives each list a template that reproduces it, or else an alias if there is a proxy to serve one.
pub fn to_templates(period: &mut Period, mut names: Option<&mut Names<'_, '_>>, is_live: bool) {
    let mut sets = std::mem::take(&mut period.sets);
    for representation in sets.iter_mut().flat_map(|set| &mut set.representations) {
        let segments = &mut representation.segments;
        let Addressing::List(list) = &segments.addressing else {
            continue;
        };
        // A live list is always written out, so that a player asks only for what is on it.
        segments.timeline.nominal &= !is_live;
        if list.iter().any(|resource| resource.range.is_some()) {
            continue;
        }
        let owner = names
            .as_deref_mut()
            .filter(|names| is_owned(segments, list, &|url| names.place.target(url).is_some()));
        // A live list may stop fitting its template at any refresh, as when segments move to nPVR.
        let inferred = if is_live && owner.is_some() {
            None
        } else {
            infer(segments, list)
        };
        match (
            inferred.filter(|(_, first)| !is_live || *first == segments.first_number),
            owner,
        ) {
            (Some((template, first)), _) => {
                (segments.addressing, segments.first_number) =
                    (Addressing::Template(template), first)
            }
            (None, Some(names)) => {
                let template = Template::numbered("", 0, &extension(list));
                let derived = Derived {
                    source: segments.clone().into(),
                    kind: DerivedKind::Alias,
                };
                let base = names.add(period, representation, derived);
                let segments = &mut representation.segments;
                segments.init = segments.resolved_init();
                (segments.bases, segments.addressing) =
                    (vec![base], Addressing::Template(template));
            }
            (None, None) => {}
        }
    }
    period.sets = sets;
}

fn is_owned(segments: &Segments, list: &[Resource], owns: &dyn Fn(&str) -> bool) -> bool {
    let mut checked = None;
    list.iter().all(|resource| {
        let folder = href::folder(&resource.url);
        checked.replace(folder) == Some(folder) || owns(&segments.resolve(resource).url)
    })
}

/// The first segment's extension with its dot, since some players go by it.
fn extension(list: &[Resource]) -> String {
    let extension = list
        .first()
        .and_then(|first| href::parts(&first.url).path.rsplit_once('.'));
    let is_plain =
        |text: &&str| text.len() <= 8 && text.bytes().all(|byte| byte.is_ascii_alphanumeric());
    [
        ".",
        extension
            .map(|(_, extension)| extension)
            .filter(is_plain)
            .unwrap_or("seg"),
    ]
    .concat()
}

/// A template and a first number that give exactly the list's URLs.
fn infer(segments: &Segments, list: &[Resource]) -> Option<(Template, u64)> {
    numbered(
        &list
            .iter()
            .map(|resource| &*resource.url)
            .collect::<Vec<_>>(),
    )
    .or_else(|| {
        // The same folder may be spelled in more than one way.
        let first = href::folder(&list.first()?.url);
        list.iter()
            .find(|resource| href::folder(&resource.url) != first)?;
        let resolved: Vec<String> = list
            .iter()
            .map(|resource| segments.resolve(resource).url)
            .collect();
        numbered(&resolved.iter().map(String::as_str).collect::<Vec<_>>())
            .filter(|_| resolved.iter().all(|url| href::is_absolute(url)))
    })
}

fn numbered(urls: &[&str]) -> Option<(Template, u64)> {
    let first = *urls.first()?;
    // A digit of the number: the first that differs, or the last before the extension.
    let inside = match urls.get(1) {
        Some(second) => first
            .bytes()
            .zip(second.bytes())
            .position(|(one, other)| one != other)?,
        None => {
            let (folder, name) = first.split_at(href::folder(first).len());
            folder.len()
                + name
                    .split(['.', '?'])
                    .next()?
                    .rfind(|c: char| c.is_ascii_digit())?
        }
    };
    let (head, tail) = first.split_at_checked(inside)?;
    let suffix = tail.trim_start_matches(|c: char| c.is_ascii_digit());
    let end = first.len() - suffix.len();
    let earliest = head
        .trim_end_matches(|c: char| c.is_ascii_digit())
        .len()
        .max(end.saturating_sub(MOST_DIGITS));
    (earliest..=inside).find_map(|start| {
        let (prefix, digits) = first.get(..end)?.split_at_checked(start)?;
        // The digits of an escape such as %20 are no part of the number.
        if prefix.bytes().rev().take(2).any(|byte| byte == b'%') {
            return None;
        }
        let number: u64 = digits.parse().ok()?;
        let template = Template::numbered(
            prefix,
            if digits.starts_with('0') {
                digits.len()
            } else {
                0
            },
            suffix,
        );
        let mut expanded = String::new();
        let reproduces = urls.iter().zip(number..).all(|(url, number)| {
            expanded.clear();
            template.expand_into(&mut expanded, number, 0);
            expanded == *url
        });
        reproduces.then_some((template, number))
    })
}

#[cfg(test)]
mod tests {
    use super::numbered;

    fn spelled(urls: &[&str]) -> Option<(String, u64)> {
        numbered(urls).map(|(template, first)| (template.spell("Number"), first))
    }

    #[test]
    fn a_template_is_found_only_when_it_gives_every_url() {
        assert_eq!(
            spelled(&["s9.3gs", "s10.3gs"]),
            Some(("s$Number$.3gs".into(), 9))
        );
        assert_eq!(
            spelled(&["0099.ts", "0100.ts"]),
            Some(("$Number%04d$.ts".into(), 99))
        );
        assert_eq!(
            spelled(&["v19.ts", "v110.ts"]),
            Some(("v1$Number$.ts".into(), 9))
        );
        assert_eq!(
            spelled(&["$a%201.ts", "$a%202.ts"]),
            Some(("$$a%20$Number$.ts".into(), 1))
        );
        assert_eq!(
            spelled(&["2/only7.m4s"]),
            Some(("2/only$Number$.m4s".into(), 7))
        );
        assert_eq!(spelled(&["1.ts", "2.ts", "4.ts"]), None);
        assert_eq!(spelled(&["é.ts", "è.ts"]), None);
        assert_eq!(spelled(&["1.ts", "1.ts"]), None);
    }
}
