//! How a written manifest writes the URLs that the model holds.

use super::{Template, href};

/// Decides what a manifest says for a resolved URL. The proxy uses it to lead clients through
/// itself.
pub trait Links {
    /// The reference to write for `url`, and parameters to add to its query.
    fn link(&self, url: &str) -> (String, &str);

    /// The reference to write for a URL from which the manifest itself is refreshed.
    fn location(&self, url: &str) -> String {
        let (reference, query) = self.link(url);
        href::with_query(reference, query)
    }
}

/// Leaves every URL as it is.
impl Links for () {
    fn link(&self, url: &str) -> (String, &str) {
        (url.to_owned(), "")
    }
}

/// Links for the part of a manifest in which a `BaseURL` is in force.
pub struct Rebased<'a> {
    /// The base, resolved.
    pub base: &'a str,
    pub links: &'a dyn Links,
}

impl Links for Rebased<'_> {
    fn link(&self, url: &str) -> (String, &str) {
        let (link, query) = self.links.link(url);
        let base = self.links.link(self.base).0;

        match (href::is_absolute(&base), href::is_absolute(&link)) {
            (false, false) => {
                // Both URLs are relative to the manifest, so any folder that is deep enough can stand
                // for the manifest's.
                let climb = base.matches("../").count().max(link.matches("../").count());
                let deep = "/-".repeat(climb + 1);
                let [base, link] = [base, link].map(|each| href::resolve(&deep, &each));
                (href::relative(&base, &link), query)
            }
            // No relative URL leads back from another host.
            (true, false) => (url.to_owned(), ""),
            (_, true) => (link, query),
        }
    }
}

/// Writes the references of one Representation. A list may have a great many, nearly all in one
/// folder, so the last folder's answer is kept.
pub struct Resolver<'a> {
    links: &'a dyn Links,
    base: &'a str,
    folder: Option<(String, String, &'a str)>,
}

impl<'a> Resolver<'a> {
    pub fn new(links: &'a dyn Links, base: &'a str) -> Self {
        Self {
            links,
            base,
            folder: None,
        }
    }

    pub fn reference(&mut self, reference: &str) -> String {
        let folder = href::folder(reference);
        let (_, name) = reference.split_at(folder.len());
        let plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
        if name.is_empty()
            || name.starts_with('.')
            || !name.bytes().all(plain)
            || folder.contains(['?', '#'])
            || folder.ends_with("//")
        {
            let (link, query) = self.links.link(&href::resolve(self.base, reference));
            return href::with_query(link, query);
        }

        let (_, linked, query) = match &mut self.folder {
            Some(known) if known.0 == folder => known,
            stale => {
                let (link, query) = self.links.link(&href::resolve(self.base, reference));
                stale.insert((folder.to_owned(), href::folder(&link).to_owned(), query))
            }
        };

        href::with_query([linked, name].concat(), query)
    }

    pub fn template(&mut self, template: &Template) -> Template {
        template.map_text(|text| self.reference(text))
    }
}

#[cfg(test)]
mod tests {
    use super::{Links, Resolver, Template};

    /// Adds a token to every URL.
    struct Signing;

    impl Links for Signing {
        fn link(&self, url: &str) -> (String, &str) {
            (url.to_owned(), "token=1")
        }
    }

    #[test]
    fn each_reference_is_resolved_and_gets_the_parameters() {
        let mut resolver = Resolver::new(&Signing, "/film/");

        assert_eq!(
            ["a/1.ts", "a/2.ts", "../3.ts?v=2"].map(|each| resolver.reference(each)),
            [
                "/film/a/1.ts?token=1",
                "/film/a/2.ts?token=1",
                "/3.ts?v=2&token=1"
            ]
        );
    }

    #[test]
    fn a_template_keeps_its_variables() {
        let template =
            Resolver::new(&Signing, "/film/").template(&Template::numbered("s", 3, ".ts"));
        assert_eq!(template.encode("Number"), "/film/s$Number%03d$.ts?token=1");
    }
}
