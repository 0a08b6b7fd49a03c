//! From a tree to text.

use std::sync::Arc;

use crate::limits::{ATTRIBUTES, OUTPUT_BYTES};
use crate::model::markup::{Element, Name, Namespace, Node};
use crate::model::{Error, Result};

/// Writes a document whose own vocabulary is in `namespace`. Every foreign namespace in use is
/// declared: on the root where it can be, and else where it is used.
pub fn write(root: &Element<'_>, namespace: &str) -> Result<String> {
    let mut writer = XmlWriter {
        out: String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"),
        own: Arc::new(Namespace {
            prefix: String::new(),
            uri: namespace.to_owned(),
        }),
        scope: vec![Namespace::presumed("xml")],
    };

    let mut prefixed = Vec::new();
    collect_prefixes(root, &mut prefixed);
    writer.element(root, &prefixed, Some(0))?;
    writer.out.push('\n');
    Ok(writer.out)
}

fn collect_prefixes(element: &Element<'_>, found: &mut Vec<Arc<Namespace>>) {
    let names = element
        .attributes
        .iter()
        .map(|attribute| &attribute.name)
        .chain([&element.name]);

    for namespace in names.filter_map(|name| name.namespace.as_ref()) {
        let new = !namespace.prefix.is_empty()
            && found.iter().all(|known| known.prefix != namespace.prefix);
        if new && found.len() < ATTRIBUTES / 4 {
            found.push(namespace.clone());
        }
    }

    element
        .elements()
        .for_each(|child| collect_prefixes(child, found));
}

struct XmlWriter {
    out: String,
    own: Arc<Namespace>,
    scope: Vec<Arc<Namespace>>,
}

impl XmlWriter {
    /// `depth` is `None` inside text, where white space would change the meaning.
    fn element(
        &mut self,
        element: &Element<'_>,
        declare: &[Arc<Namespace>],
        depth: Option<usize>,
    ) -> Result<()> {
        if self.out.len() > OUTPUT_BYTES {
            return Err(Error::new(format_args!(
                "the result is larger than the limit of {} MiB",
                OUTPUT_BYTES >> 20
            )));
        }

        let outer = self.scope.len();
        self.out.push('<');
        self.name(&element.name);
        self.declare(
            &element
                .name
                .namespace
                .clone()
                .unwrap_or_else(|| self.own.clone()),
        );

        let used = element
            .attributes
            .iter()
            .filter_map(|attribute| attribute.name.namespace.as_ref());

        used.chain(declare)
            .for_each(|namespace| self.declare(namespace));
        for attribute in &element.attributes {
            self.out.push(' ');
            self.name(&attribute.name);
            self.value(&attribute.value);
        }

        if element.children.is_empty() {
            self.out.push_str("/>");
        } else {
            self.out.push('>');
            let depth = depth.filter(|_| {
                element
                    .children
                    .iter()
                    .all(|node| matches!(node, Node::Element(_)))
            });

            for node in &element.children {
                let inner = depth.map(|depth| depth + 1);
                self.indent(inner);
                match node {
                    Node::Element(child) => self.element(child, &[], inner)?,
                    Node::Text(text) => self.escaped(text, None),
                }
            }

            self.indent(depth);
            self.out.push_str("</");
            self.name(&element.name);
            self.out.push('>');
        }

        self.scope.truncate(outer);
        Ok(())
    }

    fn indent(&mut self, depth: Option<usize>) {
        if let Some(depth) = depth {
            self.out.push('\n');
            self.out.extend(std::iter::repeat_n("  ", depth));
        }
    }

    fn name(&mut self, name: &Name<'_>) {
        if let Some(namespace) = name
            .namespace
            .as_ref()
            .filter(|namespace| !namespace.prefix.is_empty())
        {
            self.out.extend([&namespace.prefix, ":"]);
        }

        self.out.push_str(&name.local);
    }

    fn declare(&mut self, namespace: &Arc<Namespace>) {
        if self
            .scope
            .iter()
            .rfind(|known| known.prefix == namespace.prefix)
            != Some(namespace)
        {
            let colon = if namespace.prefix.is_empty() { "" } else { ":" };
            self.out.extend([" xmlns", colon, &namespace.prefix]);
            self.value(&namespace.uri);
            self.scope.push(namespace.clone());
        }
    }

    fn value(&mut self, value: &str) {
        // Old terminals know `mimeType='...; codecs="..."'`, and not all of them know `&quot;`.
        let quote = if value.contains('"') && !value.contains('\'') {
            '\''
        } else {
            '"'
        };

        self.out.extend(['=', quote]);
        self.escaped(value, Some(quote));
        self.out.push(quote);
    }

    fn escaped(&mut self, text: &str, quote: Option<char>) {
        if text
            .bytes()
            .all(|byte| matches!(byte, b' '..=b'~') && !matches!(byte, b'<' | b'>' | b'&' | b'"'))
        {
            return self.out.push_str(text);
        }

        for character in text.chars() {
            match character {
                '<' => self.out.push_str("&lt;"),
                '>' => self.out.push_str("&gt;"),
                '&' => self.out.push_str("&amp;"),
                '\r' => self.out.push_str("&#13;"),
                '"' if quote == Some('"') => self.out.push_str("&quot;"),
                '\n' if quote.is_some() => self.out.push_str("&#10;"),
                '\t' if quote.is_some() => self.out.push_str("&#9;"),
                '\n' | '\t' => self.out.push(character),
                // XML 1.0 cannot hold these, even as references.
                '\0'..' ' | '\u{FFFE}' | '\u{FFFF}' => self.out.push('\u{FFFD}'),
                _ => self.out.push(character),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Element, write};

    fn body(element: &Element<'_>) -> String {
        write(element, "urn:own").unwrap().lines().skip(1).collect()
    }

    #[test]
    fn text_cannot_become_markup() {
        assert_eq!(
            body(&Element::new("Label").with_text("<b> & \u{1}")),
            "<Label xmlns=\"urn:own\">&lt;b&gt; &amp; \u{FFFD}</Label>"
        );
    }

    #[test]
    fn a_value_with_quotes_goes_between_apostrophes() {
        assert!(
            body(&Element::new("A").set("type", r#"mp4; codecs="avc1""#))
                .contains(r#"type='mp4; codecs="avc1"'"#)
        );
    }

    #[test]
    fn a_foreign_namespace_is_declared_once_on_the_root() {
        let text =
            body(&Element::new("MPD").with([Element::new("cenc:pssh"), Element::new("cenc:pssh")]));

        assert!(text.starts_with(r#"<MPD xmlns="urn:own" xmlns:cenc="urn:mpeg:cenc:2013">"#));
        assert_eq!(text.matches("xmlns:cenc").count(), 1);
    }
}
