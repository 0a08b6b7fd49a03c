//! From text to a tree, within limits. Entities from a DTD are never expanded.

use std::borrow::Cow;
use std::sync::Arc;

use quick_xml::Reader;
use quick_xml::errors::{Error as XmlError, IllFormedError};
use quick_xml::events::{BytesStart, BytesText, Event};

use crate::limits::{ATTRIBUTES, ELEMENTS, NESTING};
use crate::model::markup::{Attribute, Element, Name, Namespace, Node};
use crate::model::{Code, Error, Findings, Result, quoted};

/// The whole document.
pub fn parse<'a>(text: &'a str, findings: &mut Findings) -> Result<Element<'a>> {
    let mut parser = Parser::new(text, findings);
    let mut open: Vec<(Element<'a>, usize)> = Vec::new();
    for _ in 0..ELEMENTS {
        let (element, scope) = loop {
            let scope = parser.scope.len();
            let text = match parser.next()? {
                Event::Start(_) if open.len() >= NESTING => {
                    return Err(parser.error(format_args!(
                        "elements nest deeper than the limit of {NESTING}"
                    )));
                }
                Event::Start(tag) => {
                    open.push((parser.element(&tag)?, scope));
                    continue;
                }
                Event::Empty(tag) => break (parser.element(&tag)?, scope),
                Event::End(_) => {
                    break open
                        .pop()
                        .ok_or_else(|| parser.error("an end tag has no start"))?;
                }
                Event::Text(text) => text.xml10_content(),
                Event::CData(text) => text.xml10_content(),
                Event::GeneralRef(name) => parser
                    .unescape(&format!("&{};", name.into_inner()))
                    .into_owned()
                    .into(),
                Event::Eof => return Err(parser.ended(open.last().map(|(element, _)| element))),
                _ => continue,
            };

            match open.last_mut() {
                Some((parent, _)) => push_text(parent, text),
                None => parser.expect_blank(&text)?,
            }
        };

        parser.scope.truncate(scope);
        let element = trimmed(element);
        match open.last_mut() {
            Some((parent, _)) => parent.children.push(Node::Element(element)),
            None => return parser.expect_end().map(|()| element),
        }
    }

    Err(parser.error(format_args!("more elements than the limit of {ELEMENTS}")))
}

/// The root element without its children, which is quick whatever the document's size.
pub fn root(text: &str) -> Result<Element<'_>> {
    let mut findings = Findings::default();
    let mut parser = Parser::new(text, &mut findings);
    loop {
        match parser.next()? {
            Event::Start(tag) | Event::Empty(tag) => return parser.element(&tag),
            Event::Text(text) => parser.expect_blank(&text.into_inner())?,
            Event::Eof => return Err(parser.ended(None)),
            _ => {}
        }
    }
}

fn push_text<'a>(parent: &mut Element<'a>, text: Cow<'a, str>) {
    match parent.children.last_mut() {
        Some(Node::Text(last)) => last.to_mut().push_str(&text),
        _ if text.trim_ascii_start().is_empty() => {}
        _ => parent.children.push(Node::Text(printable(text))),
    }
}

/// Takes the padding off an element that holds text alone.
fn trimmed(mut element: Element<'_>) -> Element<'_> {
    if let [Node::Text(text)] = element.children.as_mut_slice() {
        *text = printable(text.trim_ascii().into()).into_owned().into();
    }

    element
}

/// XML has no way to write a NUL, and templates use it as a mark.
fn printable(text: Cow<'_, str>) -> Cow<'_, str> {
    if text.contains('\0') {
        text.replace('\0', "\u{FFFD}").into()
    } else {
        text
    }
}

struct Parser<'a, 'f> {
    text: &'a str,
    reader: Reader<&'a [u8]>,
    findings: &'f mut Findings,
    /// Where the current event starts, and on which line.
    offset: usize,
    line: u32,
    /// The prefixes in force, innermost last. `None` is the manifest's own namespace.
    scope: Vec<(&'a str, Option<Arc<Namespace>>)>,
    /// The namespace of the root element.
    own: String,
    seen_root: bool,
}

impl<'a, 'f> Parser<'a, 'f> {
    fn new(text: &'a str, findings: &'f mut Findings) -> Self {
        let text = text.trim_start_matches('\u{FEFF}');
        let mut reader = Reader::from_str(text);
        reader.config_mut().allow_dangling_amp = true;
        let scope = vec![("", None), ("xml", Some(Namespace::presumed("xml")))];
        Self {
            text,
            reader,
            findings,
            offset: 0,
            line: 1,
            scope,
            own: String::new(),
            seen_root: false,
        }
    }

    fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::at(format_args!("line {}", self.line), cause)
    }

    fn next(&mut self) -> Result<Event<'a>> {
        let offset = usize::try_from(self.reader.buffer_position()).unwrap_or(usize::MAX);
        let passed = self
            .text
            .as_bytes()
            .get(self.offset..offset)
            .unwrap_or_default();

        self.line += passed
            .iter()
            .map(|byte| u32::from(*byte == b'\n'))
            .sum::<u32>();

        self.offset = offset;
        match self.reader.read_event() {
            Ok(Event::DocType(doctype)) => {
                let doctype = doctype.into_inner();
                if doctype
                    .get(..4)
                    .is_some_and(|name| name.eq_ignore_ascii_case("html"))
                {
                    return Err(html());
                }

                if doctype.contains("<!ENTITY") {
                    return Err(self.error("the DTD declares entities, which are never expanded"));
                }

                Ok(Event::Comment(BytesText::from_escaped(doctype)))
            }
            Ok(event) => {
                if matches!(&event, Event::Text(text) if text.starts_with('&')) {
                    self.note_ampersand();
                }

                Ok(event)
            }
            Err(XmlError::Syntax(cause)) if !self.rest().contains("</MPD>") => {
                Err(self.error(format_args!("the document is cut off ({cause})")))
            }
            Err(XmlError::IllFormed(IllFormedError::MismatchedEndTag { expected, found })) => {
                Err(self.error(format_args!(
                    "expected the end of {}, found the end of {}",
                    quoted(&expected),
                    quoted(&found)
                )))
            }
            Err(cause) => Err(self.error(cause)),
        }
    }

    fn rest(&self) -> &'a str {
        self.text.get(self.offset..).unwrap_or("")
    }

    fn ended(&self, inside: Option<&Element<'_>>) -> Error {
        match inside {
            Some(open) => self.error(format_args!(
                "the document is cut off inside the {} of line {}",
                open.name, open.line
            )),
            None if self.text.trim().is_empty() => Error::new("the document is empty"),
            None => self.error("the document is cut off before its first element"),
        }
    }

    fn expect_blank(&self, text: &str) -> Result<()> {
        // Old tools pad files with NULs, or end them with a DOS end-of-file mark.
        match text.trim_matches(|c: char| c.is_whitespace() || c == '\0' || c == '\x1a') {
            "" => Ok(()),
            text if self.seen_root => Err(self.error(format_args!(
                "expected nothing after the manifest, found {}",
                quoted(text)
            ))),
            text => Err(self.error(format_args!("expected XML, found {}", quoted(text)))),
        }
    }

    fn expect_end(&mut self) -> Result<()> {
        loop {
            match self.next()? {
                Event::Eof => return Ok(()),
                Event::Text(text) => self.expect_blank(&text.into_inner())?,
                Event::Comment(_) | Event::PI(_) => {}
                _ => return Err(self.error("expected nothing after the manifest, found more XML")),
            }
        }
    }

    fn element(&mut self, tag: &BytesStart<'_>) -> Result<Element<'a>> {
        // The tag's text is taken from the document again, so that the tree can borrow it.
        let content = self.rest().get(1..=tag.len()).unwrap_or("");
        let (name, _) = content
            .split_at_checked(tag.name().0.len())
            .unwrap_or_default();
        if !self.seen_root
            && ["html", "head", "body", "h1"]
                .iter()
                .any(|tag| name.eq_ignore_ascii_case(tag))
        {
            return Err(html());
        }

        let mut attributes: Vec<Attribute<'a>> = Vec::new();
        let mut listed = quick_xml::events::attributes::Attributes::new(content, name.len());
        for attribute in listed.with_checks(false) {
            let attribute = attribute.map_err(|_| {
                self.error(format_args!(
                    "an attribute of {} is malformed: expected name=\"value\"",
                    quoted(name)
                ))
            })?;

            let (key, Cow::Borrowed(value)) = (attribute.key.0, attribute.value) else {
                continue;
            };

            if attributes.len().max(self.scope.len()) >= ATTRIBUTES {
                return Err(self.error(format_args!(
                    "more attributes or namespaces than the limit of {ATTRIBUTES}"
                )));
            }

            let value = self.attribute_value(value);
            match key
                .strip_prefix("xmlns")
                .filter(|rest| rest.is_empty() || rest.starts_with(':'))
            {
                Some(prefix) => self.declare(prefix.trim_start_matches(':'), &value, name),
                None if attributes.iter().any(|earlier| earlier.name.local == key) => {
                    return Err(self.error(format_args!(
                        "{} has the attribute {} twice",
                        quoted(name),
                        quoted(key)
                    )));
                }
                None => {
                    attributes.reserve_exact(1);
                    attributes.push(Attribute {
                        name: Name {
                            namespace: None,
                            local: key.into(),
                        },
                        value,
                    });
                }
            }
        }

        for attribute in &mut attributes {
            if let Cow::Borrowed(key) = attribute.name.local {
                attribute.name = self.name(key, false)?;
            }
        }

        // A schema location is wrong for any other schema, and is often bound wrongly too.
        attributes.retain(|a| {
            !a.name.is_foreign() || !a.name.local.eq_ignore_ascii_case("schemaLocation")
        });
        let name = self.name(name, true)?;
        self.seen_root = true;
        Ok(Element {
            name,
            line: self.line,
            attributes,
            children: Vec::new(),
        })
    }

    fn declare(&mut self, prefix: &'a str, uri: &str, element: &str) {
        let own_prefix = element.split_once(':').map_or("", |(prefix, _)| prefix);
        let is_root = !self.seen_root && prefix == own_prefix;
        if is_root {
            self.own = uri.to_owned();
        }

        let foreign = !uri.is_empty() && !uri.eq_ignore_ascii_case(&self.own);
        self.scope
            .push((prefix, foreign.then(|| Namespace::new(prefix, uri))));
    }

    fn name(&mut self, text: &'a str, is_element: bool) -> Result<Name<'a>> {
        let (prefix, local) = text.split_once(':').unwrap_or(("", text));
        if !is_name(local) || !(prefix.is_empty() || is_name(prefix)) {
            return Err(self.error(format_args!("expected an XML name, found {}", quoted(text))));
        }

        let namespace = match self.scope.iter().rfind(|(known, _)| *known == prefix) {
            _ if prefix.is_empty() && !is_element => None,
            Some((_, namespace)) => namespace.clone(),
            None if is_element && !self.seen_root => {
                self.scope.push((prefix, None));
                None
            }
            None => {
                let message = format_args!("the prefix {} is not declared", quoted(prefix));
                self.findings.add(
                    Code::UndeclaredPrefix,
                    format_args!("line {}", self.line),
                    message,
                );

                Some(Namespace::presumed(prefix))
            }
        };

        Ok(Name {
            namespace,
            local: local.into(),
        })
    }

    fn attribute_value(&mut self, raw: &'a str) -> Cow<'a, str> {
        let raw = raw.trim_ascii();
        if !raw.bytes().any(|byte| byte == b'&' || byte < b' ') {
            return raw.into();
        }

        let spaced = raw.replace("\r\n", " ").replace(['\t', '\n', '\r'], " ");
        printable(self.unescape(&spaced))
            .trim_ascii()
            .to_owned()
            .into()
    }

    /// Resolves references. An `&` that starts none is what packagers leave in URLs, and stays.
    fn unescape<'t>(&mut self, text: &'t str) -> Cow<'t, str> {
        let mut pieces = text.split('&');
        let mut plain = pieces.next().unwrap_or("").to_owned();
        for piece in pieces {
            let resolved = piece.split_once(';').and_then(|(name, rest)| {
                Some((
                    quick_xml::escape::unescape(&format!("&{name};"))
                        .ok()?
                        .into_owned(),
                    rest,
                ))
            });

            match resolved {
                Some((character, rest)) => plain.extend([&character, rest]),
                None => {
                    self.note_ampersand();
                    plain.extend(["&", piece]);
                }
            }
        }

        plain.into()
    }

    fn note_ampersand(&mut self) {
        let message = "an & that starts no reference was read as itself";
        self.findings.add(
            Code::BareAmpersand,
            format_args!("line {}", self.line),
            message,
        );
    }
}

fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && text
            .chars()
            .all(|c| c.is_alphanumeric() || matches!(c, '_' | '-' | '.'))
}

fn html() -> Error {
    Error::new("this is an HTML page, not a manifest; it may be an error page sent with status 200")
}

#[cfg(test)]
mod tests {
    use super::{Code, Findings, parse, root};

    fn error(text: &str) -> String {
        parse(text, &mut Findings::default())
            .unwrap_err()
            .to_string()
    }

    #[test]
    fn the_roots_namespace_is_the_manifests_own_under_any_prefix() {
        let text = r#"<m:MPD xmlns:m="urn:a" xmlns:x="urn:b"><m:Period/><x:Period/></m:MPD>"#;

        let mpd = parse(text, &mut Findings::default()).unwrap();

        assert_eq!(
            (mpd.elements().count(), mpd.children_named("Period").count()),
            (2, 1)
        );
    }

    #[test]
    fn a_bare_ampersand_is_itself() {
        let mut findings = Findings::default();

        let url = parse(r#"<Url href="a?b=1&c=2&amp;d"/>"#, &mut findings).unwrap();

        assert_eq!(url.get("href"), Some("a?b=1&c=2&d"));
        assert!(findings.has(Code::BareAmpersand));
    }

    #[test]
    fn entities_are_never_expanded() {
        assert!(
            error(r#"<!DOCTYPE MPD [<!ENTITY a "b">]><MPD>&a;</MPD>"#).contains("never expanded")
        );
    }

    #[test]
    fn a_cut_off_document_names_the_open_element() {
        assert!(error("<MPD>\n<Period>").contains("cut off inside the Period of line 2"));
    }

    #[test]
    fn an_error_page_is_called_what_it_is() {
        assert!(error("<!DOCTYPE html><html>").contains("HTML page"));
    }

    #[test]
    fn the_root_is_read_without_the_rest() {
        assert_eq!(
            root(r#"<MPD type="Live"><<<"#).unwrap().get("type"),
            Some("Live")
        );
    }
}
