//! What a manifest says that the model has no field for. It is kept so that it can be written back.

use super::element::{Attribute, Element, Node, content_weight};

/// Attributes and children that the model has no field for, kept to be written back.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Extras {
    pub attributes: Vec<Attribute<'static>>,
    pub children: Vec<Node<'static>>,
    /// Attributes that the model does understand, as the source spelled them. A writer would leave
    /// out a default or respell an old name, so in the source's own dialect these are written
    /// instead. Whoever changes what one of them says has to [`Self::forget`] it.
    pub verbatim: Vec<Attribute<'static>>,
}

impl Extras {
    pub fn is_empty(&self) -> bool {
        self.attributes.is_empty() && self.children.is_empty()
    }

    /// About as many bytes as they take in memory.
    pub fn weight(&self) -> usize {
        content_weight(&self.attributes, &self.children) + content_weight(&self.verbatim, &[])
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
        self.elements().find(|element| element.name.is(name))
    }

    pub fn elements(&self) -> impl Iterator<Item = &Element<'static>> {
        self.children.iter().filter_map(|node| match node {
            Node::Element(element) => Some(element),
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

    pub fn with_verbatim(self, verbatim: Vec<Attribute<'static>>) -> Self {
        Self { verbatim, ..self }
    }

    /// How the source spelled an attribute, if that was kept.
    pub fn as_written(&self, name: &str) -> Option<&str> {
        let found = self.verbatim.iter().find(|each| each.name.is(name));
        found.map(|attribute| &*attribute.value)
    }

    /// Leaves it to the model again to say these attributes.
    pub fn forget(&mut self, names: &[&str]) {
        self.verbatim
            .retain(|attribute| !names.iter().any(|name| attribute.name.is(name)));
    }

    /// The child elements of one name, to be changed in place.
    pub fn children_mut(&mut self, name: &str) -> impl Iterator<Item = &mut Element<'static>> {
        self.children.iter_mut().filter_map(move |node| match node {
            Node::Element(element) if element.name.is(name) => Some(element),
            _ => None,
        })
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

    /// The names of its attributes, each after an `@`, and of its elements.
    pub fn names(&self) -> impl Iterator<Item = String> {
        let attributes = self.attributes.iter().map(|each| format!("@{}", each.name));
        attributes.chain(self.children.iter().filter_map(|node| match node {
            Node::Element(element) => Some(element.name.to_string()),
            Node::Text(_) => None,
        }))
    }

    /// Removes all that is in the source format's own vocabulary, and names it.
    pub fn remove_native(&mut self) -> Vec<String> {
        self.verbatim.clear();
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

impl Element<'_> {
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
            verbatim: Vec::new(),
        }
    }

    /// Copies of some attributes, for [`Extras::verbatim`].
    pub fn copy_attributes(&self, names: &[&str]) -> Vec<Attribute<'static>> {
        let named = self
            .attributes
            .iter()
            .filter(|attribute| names.iter().any(|name| attribute.name.is(name)));
        named
            .map(|attribute| Attribute {
                name: attribute.name.clone().into_owned(),
                value: attribute.value.to_string().into(),
            })
            .collect()
    }
}

impl Element<'static> {
    /// Adds what was carried. An attribute that the element already has wins, except over one that
    /// was kept verbatim.
    pub fn with_extras(mut self, extras: &Extras) -> Self {
        for kept in &extras.verbatim {
            let mut attributes = self.attributes.iter_mut();
            match attributes.find(|own| own.name.is(&kept.name.local)) {
                Some(own) => own.value = kept.value.clone(),
                None => self.attributes.push(kept.clone()),
            }
        }
        let carried = Self {
            attributes: extras.attributes.clone(),
            ..Self::new("")
        };

        self.inherit_attributes(&carried);
        self.children.extend(extras.children.iter().cloned());
        self
    }
}

#[cfg(test)]
mod tests {
    use super::Element;

    #[test]
    fn only_foreign_names_outlast_a_change_of_dialect() {
        let mut extras = Element::new("Set")
            .set("par", "16:9")
            .set("cenc:default_KID", "1")
            .with([Element::new("Rating")])
            .into_extras();

        assert_eq!(extras.remove_native(), ["@par", "Rating"]);
        assert_eq!(extras.get("cenc:default_KID"), Some("1"));
    }
}
