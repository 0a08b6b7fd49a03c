//! Writes an object, piece by piece. It exists only once it is whole.

use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Method, header};

use super::client::{Bucket, BucketAnswer, BucketRequest};
use super::error::{BucketError, text_in};
use crate::limits::BUCKET_ANSWER_BYTES;
use crate::origin::media_type::media_type;
use crate::xml::{self, Element};

/// A larger object goes in parts of about this size. S3 takes 10,000 of them.
const PART_BYTES: usize = 8 << 20;

pub struct ObjectWriter {
    bucket: Arc<Bucket>,
    key: String,
    cache_control: &'static str,
    held: Vec<u8>,
    upload: Option<MultipartUpload>,
}

struct MultipartUpload {
    id: String,
    /// Those of the parts so far.
    tags: Vec<String>,
}

impl ObjectWriter {
    /// The object gets the media type that its `key` implies.
    pub fn new(bucket: &Arc<Bucket>, key: String, cache_control: &'static str) -> Self {
        Self {
            bucket: bucket.clone(),
            key,
            cache_control,
            held: Vec::new(),
            upload: None,
        }
    }

    pub async fn write(&mut self, bytes: &[u8]) -> Result<(), BucketError> {
        for piece in bytes.chunks(PART_BYTES) {
            if self.held.len() >= PART_BYTES {
                self.send_part().await?;
            }
            self.held.extend_from_slice(piece);
        }
        Ok(())
    }

    /// Writes the last piece.
    pub async fn finish(&mut self, bytes: &[u8]) -> Result<(), BucketError> {
        self.write(bytes).await?;
        if self.upload.is_none() {
            let body = std::mem::take(&mut self.held).into();
            return self
                .call(Method::PUT, &[], self.description(), body)
                .await
                .map(drop);
        }

        let upload = self.send_part().await?;
        let (id, parts) = (upload.id.clone(), upload.list_of_parts()?);
        self.call(Method::POST, &[("uploadId", &id)], HeaderMap::new(), parts)
            .await?;
        self.upload = None;
        Ok(())
    }

    /// Has S3 delete the parts of an object that will not be finished, if it can be told.
    pub async fn abandon(mut self) {
        if let Some(upload) = self.upload.take() {
            let query = [("uploadId", upload.id.as_str())];
            let _ = self
                .call(Method::DELETE, &query, HeaderMap::new(), Bytes::new())
                .await;
        }
    }

    async fn send_part(&mut self) -> Result<&MultipartUpload, BucketError> {
        let mut upload = match self.upload.take() {
            Some(upload) => upload,
            None => self.start_upload().await?,
        };

        let (number, body) = (upload.tags.len() + 1, std::mem::take(&mut self.held).into());
        let query = [
            ("partNumber", &*number.to_string()),
            ("uploadId", &upload.id),
        ];
        let answer = self.call(Method::PUT, &query, HeaderMap::new(), body).await;

        let tag = answer.and_then(|answer| answer.entity_tag());
        let sent = tag.map(|tag| upload.tags.push(tag));
        let upload = self.upload.insert(upload);
        sent.map(|()| &*upload)
    }

    async fn start_upload(&self) -> Result<MultipartUpload, BucketError> {
        let query = [("uploads", "")];
        let answer = self
            .call(Method::POST, &query, self.description(), Bytes::new())
            .await?;

        let id = text_in(&answer.body, "UploadId");
        Ok(MultipartUpload {
            id: id.ok_or_else(|| BucketError::broken("it gives an upload no id"))?,
            tags: Vec::new(),
        })
    }

    /// The headers that the object is to be served with.
    fn description(&self) -> HeaderMap {
        let media_type = media_type(Path::new(&self.key));

        HeaderMap::from_iter([
            (header::CONTENT_TYPE, HeaderValue::from_static(media_type)),
            (
                header::CACHE_CONTROL,
                HeaderValue::from_static(self.cache_control),
            ),
        ])
    }

    async fn call(
        &self,
        method: Method,
        query: &[(&str, &str)],
        headers: HeaderMap,
        body: Bytes,
    ) -> Result<BucketAnswer, BucketError> {
        let request = BucketRequest {
            method,
            key: &self.key,
            query,
            headers,
            body: Some(body),
        };
        self.bucket.call(&request, BUCKET_ANSWER_BYTES).await
    }
}

impl BucketAnswer {
    fn entity_tag(&self) -> Result<String, BucketError> {
        let tag = self
            .headers
            .get(header::ETAG)
            .and_then(|tag| tag.to_str().ok());
        tag.map(str::to_owned)
            .ok_or_else(|| BucketError::broken("it gives a part no ETag"))
    }
}

impl MultipartUpload {
    fn list_of_parts(&self) -> Result<Bytes, BucketError> {
        let part = |(number, tag): (u32, &String)| {
            Element::new("Part").with([
                Element::new("PartNumber").with_text(number.to_string()),
                Element::new("ETag").with_text(tag),
            ])
        };

        let list = Element::new("CompleteMultipartUpload").with((1..).zip(&self.tags).map(part));
        let text = xml::write(&list, "http://s3.amazonaws.com/doc/2006-03-01/");
        text.map(Bytes::from)
            .map_err(|cause| BucketError::broken(&cause.to_string()))
    }
}
