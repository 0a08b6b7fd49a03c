//! References to remote elements (ISO/IEC 23009-1, 5.5). hasdash never fetches one. It keeps the
//! reference, for the player to resolve.

use crate::model::{Links, href};
use crate::xml::{Element, Node};

/// Stands for an element that is to be removed.
pub const NOTHING: &str = "urn:mpeg:dash:resolve-to-zero:2013";
/// Why no other format can have what is behind a reference.
pub const NEVER_FETCHED: &str =
    "its content is in another document (xlink:href), which is never fetched";

/// Resolves every reference against the manifest's `url`.
pub fn resolve(root: &mut Element<'_>, url: &str) {
    replace(root, &|reference| href::resolve(url, reference));
}

/// Writes every reference as the manifest's other URLs are.
pub fn link(root: &mut Element<'_>, links: &dyn Links) {
    replace(root, &|url| {
        let (reference, carried) = links.link(url);
        href::with_query(reference, carried)
    });
}

fn replace(element: &mut Element<'_>, change: &dyn Fn(&str) -> String) {
    for attribute in &mut element.attributes {
        if attribute.name.is_foreign() && attribute.name.is("xlink:href") {
            attribute.value = change(&attribute.value).into();
        }
    }

    // These may have a great many children, none of which can be remote.
    if element.name.is("SegmentList") || element.name.is("SegmentTemplate") {
        return;
    }
    for node in &mut element.children {
        if let Node::Element(child) = node
            && !child.name.is_foreign()
        {
            replace(child, change);
        }
    }
}
