//! Lists a bucket's keys, a page at a time. Only the operator can have that done.

use super::client::{Bucket, BucketRequest};
use super::error::{BucketError, child_text};
use crate::limits::BUCKET_ANSWER_BYTES;
use crate::model::Findings;
use crate::xml;

/// Up to a thousand keys, in the order of their bytes.
#[derive(Debug, PartialEq, Eq)]
pub struct KeyPage {
    pub keys: Vec<String>,
    /// What to ask for the next page with, if there is one.
    pub next: Option<String>,
}

impl Bucket {
    /// The first page of the whole keys below its prefix, or the one that an `earlier` has named.
    pub async fn list(&self, earlier: Option<&str>) -> Result<KeyPage, BucketError> {
        let prefix = self.url.prefix();
        let mut query = vec![("list-type", "2"), ("prefix", prefix.as_str())];
        query.extend(earlier.map(|token| ("continuation-token", token)));

        let request = BucketRequest {
            query: &query,
            ..BucketRequest::default()
        };
        let answer = self.call(&request, BUCKET_ANSWER_BYTES).await?;

        KeyPage::read(&String::from_utf8_lossy(&answer.body))
            .filter(|page| page.next.is_none() || page.next.as_deref() != earlier)
            .ok_or_else(|| {
                BucketError::broken("it is no list of keys, or does not lead to the next")
            })
    }
}

impl KeyPage {
    fn read(document: &str) -> Option<Self> {
        let root = xml::parse(document, &mut Findings::default()).ok()?;
        if !root.name.is("ListBucketResult") {
            return None;
        }

        let next = match child_text(&root, "IsTruncated").as_deref() {
            Some("true") => Some(child_text(&root, "NextContinuationToken")?),
            _ => None,
        };
        let objects = root.children_named("Contents");
        Some(Self {
            keys: objects
                .filter_map(|object| child_text(object, "Key"))
                .collect(),
            next,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::KeyPage;

    #[test]
    fn a_page_has_its_keys_and_the_way_to_the_next() {
        let page = KeyPage::read(
            r#"<ListBucketResult xmlns="http://s3.amazonaws.com/doc/2006-03-01/">
            <IsTruncated>true</IsTruncated><NextContinuationToken>a/b=</NextContinuationToken>
            <Contents><Key>Tom &amp; Jerry/1+1.mpd</Key></Contents></ListBucketResult>"#,
        );

        let expected = KeyPage {
            keys: vec!["Tom & Jerry/1+1.mpd".into()],
            next: Some("a/b=".into()),
        };
        assert_eq!(page, Some(expected));
    }

    #[test]
    fn a_list_that_breaks_off_is_not_taken_for_the_whole() {
        let cut = "<ListBucketResult><IsTruncated>true</IsTruncated></ListBucketResult>";
        assert_eq!(KeyPage::read(cut), None);
        assert_eq!(KeyPage::read("<Welcome/>"), None);
    }
}
