//! Finds the template behind a list of URLs.

use super::href;
use super::segments::{Addressing, Resource, Segments};
use super::template::Template;

/// `@startNumber` has 32 bits.
const MOST_DIGITS: usize = 9;

/// A template that gives exactly the URLs of a list.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Inferred {
    pub template: Template,
    /// The number in the list's first URL.
    pub first_number: u64,
}

impl Segments {
    /// The template for a list of whole files, if there is one.
    ///
    /// A live list's numbers have to hold from one refresh to the next, so there the number in each
    /// URL must be the segment's own. Anything else may be chance.
    pub fn inferred_template(&self, is_live: bool) -> Option<Inferred> {
        let Addressing::List(list) = &self.addressing else {
            return None;
        };

        if list.iter().any(|resource| resource.range.is_some()) {
            return None;
        }

        let urls: Vec<&str> = list.iter().map(|resource| &*resource.url).collect();
        let inferred = numbered(&urls).or_else(|| self.infer_resolved(list))?;
        (!is_live || inferred.first_number == self.first_number).then_some(inferred)
    }

    /// The same folder may be spelled in more than one way.
    fn infer_resolved(&self, list: &[Resource]) -> Option<Inferred> {
        let folder = href::folder(&list.first()?.url);
        if list
            .iter()
            .all(|resource| href::folder(&resource.url) == folder)
        {
            return None;
        }

        let resolved: Vec<String> = list
            .iter()
            .map(|resource| self.resolve(resource).url)
            .collect();

        if !resolved.iter().all(|url| href::is_absolute(url)) {
            return None;
        }

        numbered(&resolved.iter().map(String::as_str).collect::<Vec<_>>())
    }
}

fn numbered(urls: &[&str]) -> Option<Inferred> {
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

        reproduces.then_some(Inferred {
            template,
            first_number: number,
        })
    })
}

#[cfg(test)]
mod tests {
    use super::numbered;

    fn spelled(urls: &[&str]) -> Option<(String, u64)> {
        numbered(urls).map(|found| (found.template.encode("Number"), found.first_number))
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
