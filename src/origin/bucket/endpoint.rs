//! Where a bucket is, by the standard `AWS_*` variables.

use std::path::PathBuf;

use crate::config::BaseUrl;
use crate::model::quoted;

/// The value of a variable, unless it is empty.
pub fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// The authorities to trust in place of the system's.
pub fn ca_bundle() -> Option<PathBuf> {
    variable("AWS_CA_BUNDLE").map(PathBuf::from)
}

#[derive(Debug)]
pub struct Endpoint {
    /// The URL below which the bucket's keys lie.
    pub url: BaseUrl,
    pub region: String,
}

impl Endpoint {
    pub fn of(bucket: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self, String> {
        let region = variable("AWS_REGION")
            .or_else(|| variable("AWS_DEFAULT_REGION"))
            .unwrap_or("us-east-1".into());
        if !region
            .chars()
            .all(|letter| letter.is_ascii_alphanumeric() || "-_".contains(letter))
        {
            return Err(format!(
                "AWS_REGION: expected a name such as eu-west-1, found {}",
                quoted(&region)
            ));
        }

        let stated = variable("AWS_ENDPOINT_URL_S3").or_else(|| variable("AWS_ENDPOINT_URL"));
        let url = match stated {
            Some(url) => format!("{}/{bucket}", url.trim_end_matches('/')),
            None => at_aws(bucket, &region),
        };

        Ok(Self {
            url: url
                .parse()
                .map_err(|cause| format!("AWS_ENDPOINT_URL: {cause}"))?,
            region,
        })
    }
}

fn at_aws(bucket: &str, region: &str) -> String {
    let host = match region.starts_with("cn-") {
        true => format!("s3.{region}.amazonaws.com.cn"),
        false => format!("s3.{region}.amazonaws.com"),
    };

    // AWS's certificate covers one more label, so a name with a dot goes into the path.
    let is_in_label = |letter: char| matches!(letter, 'a'..='z' | '0'..='9' | '-');
    match bucket.chars().all(is_in_label) {
        true => format!("https://{bucket}.{host}"),
        false => format!("https://{host}/{bucket}"),
    }
}

#[cfg(test)]
mod tests {
    use super::Endpoint;

    fn url(bucket: &str, variables: &[(&str, &str)]) -> Result<String, String> {
        let variable = |wanted: &str| {
            let (_, value) = variables.iter().find(|(name, _)| *name == wanted)?;
            Some(value.to_string())
        };
        Ok(Endpoint::of(bucket, variable)?.url.0.to_string())
    }

    #[test]
    fn at_aws_a_bucket_is_a_host_if_its_name_allows() {
        let region = [("AWS_DEFAULT_REGION", "eu-west-1")];

        assert_eq!(
            url("media", &region).unwrap(),
            "https://media.s3.eu-west-1.amazonaws.com/"
        );
        assert_eq!(
            url("tv.example", &[]).unwrap(),
            "https://s3.us-east-1.amazonaws.com/tv.example"
        );
    }

    #[test]
    fn elsewhere_it_is_a_folder_of_the_most_specific_endpoint() {
        let variables = [
            ("AWS_ENDPOINT_URL", "http://all.example"),
            ("AWS_ENDPOINT_URL_S3", "http://store.example:9000/"),
        ];
        assert_eq!(
            url("media", &variables).unwrap(),
            "http://store.example:9000/media"
        );
    }

    #[test]
    fn a_wrong_variable_is_named() {
        for (name, value) in [
            ("AWS_REGION", "example.org/"),
            ("AWS_ENDPOINT_URL", "store:9000"),
        ] {
            assert!(
                url("media", &[(name, value)])
                    .unwrap_err()
                    .starts_with(name)
            );
        }
    }
}
