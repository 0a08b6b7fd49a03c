//! The element tree. Readers take what they understand out of it, and what remains is carried.

use std::borrow::Cow;
use std::fmt::Display;

use super::{Name, Value};
use crate::limits::VALUE_BYTES;
use crate::model::{Code, Error, Findings, Result, quoted};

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

    /// Removes an attribute and reads it. An empty one counts as absent.
    pub fn take<T: Value>(&mut self, name: &str) -> Result<Option<T>> {
        let Some(index) = self
            .attributes
            .iter()
            .position(|attribute| attribute.name.is(name))
        else {
            return Ok(None);
        };
        let text = self.attributes.remove(index).value;
        if text.len() > VALUE_BYTES {
            return Err(Error::at(
                self.place_of(name),
                format_args!("longer than the limit of {VALUE_BYTES} bytes"),
            ));
        }
        match T::parse(&text) {
            _ if text.is_empty() => Ok(None),
            None => Err(Error::at(
                self.place_of(name),
                format_args!("expected {}, found {}", T::EXPECTED, quoted(&text)),
            )),
            value => Ok(value),
        }
    }

    /// [`Self::take`] for an attribute that goes by several names.
    pub fn take_any<T: Value>(&mut self, names: &[&str]) -> Result<Option<T>> {
        names
            .iter()
            .try_fold(None, |found, name| Ok(found.or(self.take(name)?)))
    }

    /// [`Self::take`] for an attribute that a title can play without: a bad value is a finding.
    pub fn take_hint<T: Value>(&mut self, name: &str, findings: &mut Findings) -> Option<T> {
        let text: String = self.take(name).ok()??;
        let value = T::parse(&text);
        if value.is_none() {
            let message = format_args!("expected {}, found {}", T::EXPECTED, quoted(&text));
            findings.add(Code::BadValue, self.place_of(name), message);
        }
        value
    }

    pub fn require<T: Value>(&mut self, name: &str) -> Result<T> {
        self.take(name)?.ok_or_else(|| {
            Error::at(
                self.place_of(name),
                format_args!("expected {}, found nothing", T::EXPECTED),
            )
        })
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
        let attributes = self
            .attributes
            .iter()
            .map(|a| size_of::<Attribute>() + a.name.local.len() + a.value.len());
        let children = self.children.iter().map(|node| match node {
            Node::Element(element) => element.weight(),
            Node::Text(text) => text.len(),
        });
        size_of::<Self>() + self.name.local.len() + attributes.chain(children).sum::<usize>()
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

    /// Whatever the reader has not taken.
    pub fn into_extras(self) -> Extras {
        let Element {
            attributes,
            children,
            ..
        } = self.into_owned();
        Extras {
            attributes,
            children,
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

    pub fn set(mut self, name: &'static str, value: impl Value) -> Self {
        self.attributes.reserve_exact(1);
        self.attributes.push(Attribute {
            name: name.into(),
            value: value.spell().into(),
        });
        self
    }

    pub fn set_some(self, name: &'static str, value: Option<impl Value>) -> Self {
        match value {
            Some(value) => self.set(name, value),
            None => self,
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

    /// Adds what was carried; an attribute that the element already has wins.
    pub fn with_extras(mut self, extras: &Extras) -> Self {
        let carried = Self {
            attributes: extras.attributes.clone(),
            ..Self::new("")
        };
        self.inherit_attributes(&carried);
        self.children.extend(extras.children.iter().cloned());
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

/// Attributes and children that the model has no field for, kept to be written back.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Extras {
    pub attributes: Vec<Attribute<'static>>,
    pub children: Vec<Node<'static>>,
}

impl Extras {
    pub fn is_empty(&self) -> bool {
        self.attributes.is_empty() && self.children.is_empty()
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.attributes
            .iter()
            .find(|attribute| attribute.name.is(name))
            .map(|attribute| &*attribute.value)
    }

    pub fn set(&mut self, name: &'static str, value: String) {
        self.take(name);
        self.attributes.push(Attribute {
            name: name.into(),
            value: value.into(),
        });
    }

    pub fn take(&mut self, name: &str) -> Option<String> {
        self.attributes
            .extract_if(.., |attribute| attribute.name.is(name))
            .next()
            .map(|a| a.value.into_owned())
    }

    pub fn child(&self, name: &str) -> Option<&Element<'static>> {
        self.children.iter().find_map(|node| match node {
            Node::Element(element) if element.name.is(name) => Some(element),
            _ => None,
        })
    }

    pub fn remove_children(&mut self, name: &str) {
        self.children
            .retain(|node| !matches!(node, Node::Element(element) if element.name.is(name)));
    }

    pub fn push(&mut self, element: Element<'static>) {
        self.children.push(Node::Element(element));
    }

    /// Adds what `other` has and this lacks.
    pub fn merge(&mut self, other: &Self) {
        let attributes = other
            .attributes
            .iter()
            .filter(|new| !self.attributes.iter().any(|own| own.name == new.name));
        self.attributes
            .extend(attributes.cloned().collect::<Vec<_>>());
        if self.children != other.children {
            self.children.extend(other.children.iter().cloned());
        }
    }

    /// Removes all that is in the source format's own vocabulary, and names it.
    pub fn remove_native(&mut self) -> Vec<String> {
        let attributes = self
            .attributes
            .extract_if(.., |attribute| !attribute.name.is_foreign());
        let mut names: Vec<String> = attributes
            .map(|attribute| format!("@{}", attribute.name))
            .collect();
        self.children.retain(|node| match node {
            Node::Element(element) if element.name.is_foreign() => true,
            Node::Element(element) => {
                names.push(element.name.to_string());
                false
            }
            Node::Text(_) => false,
        });
        names
    }
}
