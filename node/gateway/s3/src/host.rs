//! Buckets that are named by a request's host.

use s3s::{
    S3Result,
    host::{S3Host, VirtualHost},
};
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Domains(Arc<[String]>);

impl Domains {
    pub fn new(domains: &[String]) -> Self {
        let given = domains.iter().map(|domain| without_port(domain.trim()).to_ascii_lowercase());
        Self(given.chain(["localhost".into()]).collect())
    }

    /// The longest domain counts. Under any other host, the path names the bucket.
    pub fn bucket(&self, host: &str) -> Option<String> {
        let host = without_port(host).to_ascii_lowercase();
        let heads = self.0.iter().filter_map(|domain| host.strip_suffix(domain));
        let head =
            heads.filter(|head| head.is_empty() || head.ends_with('.')).min_by_key(|head| head.len())?;
        head.strip_suffix('.').map(Into::into)
    }
}

fn without_port(host: &str) -> &str {
    host.split(':').next().unwrap_or(host)
}

impl S3Host for Domains {
    fn parse_host_header<'a>(&'a self, host: &'a str) -> S3Result<VirtualHost<'a>> {
        Ok(self.bucket(host).into_iter().fold(VirtualHost::new(host), VirtualHost::with_bucket))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_subdomain_of_a_known_domain_names_a_bucket() {
        let domains = Domains::new(&["example".into(), " S3.example:9000 ".into()]);
        let hosts =
            ["a.b.localhost:9000", "Photos.s3.example", "s3.example", "localhost", "notlocalhost", "a.other"];
        assert_eq!(
            hosts.map(|host| domains.bucket(host).unwrap_or_default()),
            ["a.b", "photos", "", "", "", ""]
        );
    }
}
