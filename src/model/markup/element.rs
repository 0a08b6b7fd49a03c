//! A tree of elements. Readers take what they understand out of it, and what remains is carried.

use std::borrow::Cow;
use std::fmt::Display;

use super::name::Name;
use crate::model::error::Error;

#[derive(Debug, Clone, PartialEq)]
pub struct Attribute<'a> {
    pub name: Name<'a>,
    pub value: Cow<'a, str>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Node<'a> {
    Element(Element<'a>),
    Text(Cow<'a, str>),
}

#[derive(Debug, Clone)]
pub struct Element<'a> {
    pub name: Name<'a>,
    pub line: u32,
    pub attributes: Vec<Attribute<'a>>,
    pub children: Vec<Node<'a>>,
}

/// Where an element stood makes no difference to what it says.
impl PartialEq for Element<'_> {
    fn eq(&self, other: &Self) -> bool {
        (&self.name, &self.attributes, &self.children)
            == (&other.name, &other.attributes, &other.children)
    }
}

/// Reading.
impl<'a> Element<'a> {
    pub fn place(&self) -> String {
        format!("line {}, {}", self.line, self.name)
    }

    pub fn place_of(&self, attribute: &str) -> String {
        format!("{}@{attribute}", self.place())
    }

    pub fn error(&self, cause: impl Display) -> Error {
        Error::at(self.place(), cause)
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.attributes
            .iter()
            .find(|attribute| attribute.name.is(name))
            .map(|attribute| &*attribute.value)
    }

    pub fn elements(&self) -> impl Iterator<Item = &Element<'a>> {
        self.children.iter().filter_map(|node| match node {
            Node::Element(element) => Some(element),
            Node::Text(_) => None,
        })
    }

    pub fn children_named<'s>(&'s self, name: &'s str) -> impl Iterator<Item = &'s Element<'a>> {
        self.elements().filter(move |element| element.name.is(name))
    }

    /// Removes the child elements that `wanted` accepts.
    pub fn extract(
        &mut self,
        mut wanted: impl FnMut(&Element<'a>) -> bool,
    ) -> impl Iterator<Item = Element<'a>> {
        let nodes = self.children.extract_if(
            ..,
            move |node| matches!(node, Node::Element(element) if wanted(element)),
        );

        nodes.filter_map(|node| match node {
            Node::Element(element) => Some(element),
            Node::Text(_) => None,
        })
    }

    pub fn take_children(&mut self, name: &str) -> Vec<Element<'a>> {
        self.extract(|element| element.name.is(name)).collect()
    }

    pub fn take_child(&mut self, name: &str) -> Option<Element<'a>> {
        self.extract(|element| element.name.is(name)).next()
    }

    pub fn text(&self) -> String {
        let pieces = self.children.iter().filter_map(|node| match node {
            Node::Text(text) => Some(&**text),
            Node::Element(_) => None,
        });

        pieces.collect::<String>().trim().to_owned()
    }

    /// Adds the attributes of `parent` that this element does not state itself.
    pub fn inherit_attributes(&mut self, parent: &Self) {
        for attribute in &parent.attributes {
            if !self.attributes.iter().any(|own| own.name == attribute.name) {
                self.attributes.push(attribute.clone());
            }
        }
    }

    /// About as many bytes as the element takes in memory.
    pub fn weight(&self) -> usize {
        size_of::<Self>() + self.name.local.len() + content_weight(&self.attributes, &self.children)
    }

    pub fn into_owned(self) -> Element<'static> {
        let owned = |text: Cow<'a, str>| Cow::Owned(text.into_owned());
        let attributes = self.attributes.into_iter().map(|a| Attribute {
            name: a.name.into_owned(),
            value: owned(a.value),
        });

        let children = self.children.into_iter().map(|node| match node {
            Node::Element(element) => Node::Element(element.into_owned()),
            Node::Text(text) => Node::Text(owned(text)),
        });

        Element {
            name: self.name.into_owned(),
            line: self.line,
            attributes: attributes.collect(),
            children: children.collect(),
        }
    }
}

/// Building.
impl Element<'static> {
    pub fn new(name: &'static str) -> Self {
        Self {
            name: name.into(),
            line: 0,
            attributes: Vec::new(),
            children: Vec::new(),
        }
    }

    pub fn with(mut self, children: impl IntoIterator<Item = Self>) -> Self {
        self.children
            .extend(children.into_iter().map(Node::Element));
        self
    }

    pub fn with_text(mut self, text: impl Into<String>) -> Self {
        self.children.push(Node::Text(text.into().into()));
        self
    }

    /// Puts the children in a schema's order, given as names with spaces between. `*` stands for
    /// all that it does not name; without one they come last.
    pub fn ordered(mut self, order: &str) -> Self {
        self.children.sort_by_cached_key(|node| {
            let named =
                |name: &str| matches!(node, Node::Element(element) if element.name.is(name));
            let position =
                |wanted: &dyn Fn(&str) -> bool| order.split_ascii_whitespace().position(wanted);
            position(&named)
                .or_else(|| position(&|name| name == "*"))
                .unwrap_or(usize::MAX)
        });

        self
    }
}

pub(super) fn content_weight(attributes: &[Attribute<'_>], children: &[Node<'_>]) -> usize {
    let attributes = attributes
        .iter()
        .map(|each| size_of::<Attribute>() + each.name.local.len() + each.value.len());
    let children = children.iter().map(|node| match node {
        Node::Element(element) => element.weight(),
        Node::Text(text) => text.len(),
    });

    attributes.chain(children).sum()
}

#[cfg(test)]
mod tests {
    use super::Element;

    #[test]
    fn children_are_put_in_a_schemas_order_with_unknown_ones_at_the_star() {
        let parent = Element::new("Set").with(["Role", "Odd", "Label"].map(Element::new));

        let names: Vec<_> = parent
            .ordered("Label * Role")
            .elements()
            .map(|child| child.name.to_string())
            .collect();

        assert_eq!(names, ["Label", "Odd", "Role"]);
    }

    #[test]
    fn an_elements_own_attribute_beats_an_inherited_one() {
        let mut own = Element::new("Representation").set("width", 320_u32);

        own.inherit_attributes(
            &Element::new("Set")
                .set("width", 640_u32)
                .set("height", 180_u32),
        );

        assert_eq!(
            (own.get("width"), own.get("height")),
            (Some("320"), Some("180"))
        );
    }
}
