//! Which web pages may use a bucket. One without rules lets any, since a browser holds no credential of its own.

use crate::{
    S3Api,
    access::Caller,
    acl::check_may_share,
    error::{Error, Result, error, refuse},
    front::{Query, header_text},
    write::IN_BANK,
};
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, request::Parts};
use codec::{Decode, DecodeAll, Encode};
use holdfast_objects::Bucket;
use s3s::{
    S3ErrorCode::*,
    S3Request, S3Response,
    dto::{
        CORSRule, DeleteBucketCorsInput, DeleteBucketCorsOutput, GetBucketCorsInput, GetBucketCorsOutput,
        PutBucketCorsInput, PutBucketCorsOutput,
    },
};

const METHODS: [&str; 5] = ["GET", "HEAD", "PUT", "POST", "DELETE"];
const MAX_BYTES: usize = 16 << 10;
const VERSION: u8 = 1;

/// A bucket's attributes are empty, or a version and a list of these.
#[derive(Clone, Encode, Decode)]
struct Rule {
    id: Option<String>,
    origins: Vec<String>,
    methods: Vec<String>,
    headers: Vec<String>,
    exposed: Vec<String>,
    max_age: Option<i32>,
}

/// A pattern has one `*` at most.
fn matches(pattern: &str, text: &str) -> bool {
    let (pattern, text) = (pattern.to_ascii_lowercase(), text.trim().to_ascii_lowercase());
    match pattern.split_once('*') {
        Some((head, tail)) => text.strip_prefix(head).is_some_and(|rest| rest.ends_with(tail)),
        None => pattern == text,
    }
}

impl Rule {
    fn of(bucket: &Bucket) -> Result<Vec<Self>> {
        match &bucket.attributes[..] {
            [] => Ok(Vec::new()),
            [VERSION, rules @ ..] => Ok(Vec::decode_all(&mut &*rules)?),
            _ => Err(codec::Error::from("its version is unknown").into()),
        }
    }

    fn open_to_all() -> Self {
        let list = |items: &[&str]| items.iter().map(|item| item.to_string()).collect();
        let exposed = list(&["*", "etag", "content-range", IN_BANK.as_str()]);
        Self {
            id: None,
            origins: list(&["*"]),
            methods: list(&METHODS),
            headers: list(&["*"]),
            exposed,
            max_age: Some(3_600),
        }
    }

    fn allows(&self, origin: &str, method: &str, headers: &str) -> bool {
        let any = |patterns: &[String], text| patterns.iter().any(|pattern| matches(pattern, text));
        any(&self.origins, origin)
            && any(&self.methods, method)
            && headers.split(',').all(|name| name.trim().is_empty() || any(&self.headers, name))
    }

    fn reply(&self, origin: &str, headers: &str) -> HeaderMap {
        let pairs = [
            ("access-control-allow-origin", if self.origins == ["*"] { "*".into() } else { origin.into() }),
            ("access-control-allow-methods", self.methods.join(", ")),
            ("access-control-allow-headers", headers.into()),
            ("access-control-expose-headers", self.exposed.join(", ")),
            ("access-control-max-age", self.max_age.map(|seconds| seconds.to_string()).unwrap_or_default()),
        ];
        let pairs = pairs.into_iter().filter(|(_, value)| !value.is_empty());
        pairs
            .filter_map(|(name, value)| {
                Some((HeaderName::from_static(name), HeaderValue::try_from(value).ok()?))
            })
            .collect()
    }
}

/// The access key that a request names. Its signature has not been checked.
fn claimed_key<'a>(headers: &'a HeaderMap, query: &'a Query) -> Option<&'a str> {
    let authorization = header_text(headers, "authorization").unwrap_or_default();
    let in_header =
        authorization.split_once("Credential=").map(|(_, rest)| rest).or(authorization.strip_prefix("AWS "));
    in_header.or(query.get("X-Amz-Credential")).or(query.get("AWSAccessKeyId"))?.split(['/', ':']).next()
}

impl S3Api {
    /// What to add to the reply. It fails for a preflight request that no rule allows.
    pub(crate) async fn cors_headers(
        &self,
        Parts { method, uri, headers, .. }: &Parts,
        query: &Query,
    ) -> Result<HeaderMap> {
        let (is_preflight, origin) = (method == Method::OPTIONS, header_text(headers, "origin"));
        let method = if is_preflight {
            header_text(headers, "access-control-request-method")
        } else {
            Some(method.as_str())
        };
        let mut reply =
            HeaderMap::from_iter([(HeaderName::from_static("vary"), HeaderValue::from_static("Origin"))]);
        let (Some(origin), Some(method)) = (origin, method) else {
            return if is_preflight {
                refuse(InvalidRequest, "a preflight needs Origin and Access-Control-Request-Method")
            } else {
                Ok(reply)
            };
        };
        let name = header_text(headers, "host").and_then(|host| self.domains.bucket(host));
        let name = name.unwrap_or_else(|| {
            percent_encoding::percent_decode_str(uri.path())
                .decode_utf8_lossy()
                .split('/')
                .nth(1)
                .unwrap_or_default()
                .into()
        });
        let tenant = match claimed_key(headers, query) {
            Some(id) => self.objects.key(id).await?.map(|(_, access)| access.tenant),
            None => None,
        };
        let buckets = self.objects.read(move |view| {
            let own = tenant.map_or(Ok(None), |tenant| view.bucket(tenant, &name))?;
            Ok::<_, Error>(match own {
                Some(own) => vec![own],
                // It does not say whose bucket it means. The request after it does.
                None if is_preflight && tenant.is_none() => view.buckets_named(&name)?,
                None => Vec::from_iter(view.public_bucket(&name)?),
            })
        });
        let mut rules = buckets.await?.iter().map(Rule::of).collect::<Result<Vec<_>>>()?;
        if rules.is_empty() || rules.iter().any(Vec::is_empty) {
            rules = vec![vec![Rule::open_to_all()]];
        }
        let asked = header_text(headers, "access-control-request-headers")
            .filter(|_| is_preflight)
            .unwrap_or_default();
        match rules.iter().flatten().find(|rule| rule.allows(origin, method, asked)) {
            Some(rule) => reply.extend(rule.reply(origin, asked)),
            None if is_preflight => return refuse(AccessDenied, "no CORS rule of the bucket allows this"),
            None => {}
        }
        Ok(reply)
    }

    async fn set_cors<T: Default + Send + 'static>(
        &self,
        caller: Caller,
        bucket: String,
        attributes: Vec<u8>,
    ) -> Result<S3Response<T>> {
        check_may_share(&caller)?;
        let set = self.commit((caller, bucket), Vec::new(), |tx, bucket| {
            let mut bucket = bucket.clone();
            bucket.attributes = attributes;
            Ok(tx.save_bucket(&bucket).map(|()| T::default())?)
        });
        set.await
    }

    pub(crate) async fn put_bucket_cors(
        &self,
        request: S3Request<PutBucketCorsInput>,
    ) -> Result<S3Response<PutBucketCorsOutput>> {
        let rule = |rule: CORSRule| Rule {
            id: rule.id,
            origins: rule.allowed_origins,
            methods: rule.allowed_methods,
            headers: rule.allowed_headers.unwrap_or_default(),
            exposed: rule.expose_headers.unwrap_or_default(),
            max_age: rule.max_age_seconds,
        };
        let rules: Vec<Rule> = request.input.cors_configuration.cors_rules.into_iter().map(rule).collect();
        let is_valid = |rule: &Rule| {
            rule.methods.iter().all(|method| METHODS.contains(&method.as_str()))
                && rule.origins.iter().chain(&rule.headers).all(|pattern| pattern.matches('*').count() <= 1)
        };
        if rules.is_empty() || !rules.iter().all(is_valid) || rules.encoded_size() > MAX_BYTES {
            return refuse(
                InvalidRequest,
                "CORS takes up to 16 KiB of rules, for GET, HEAD, PUT, POST and DELETE, with one * in a pattern at most",
            );
        }
        self.set_cors(Caller::of(&request.extensions), request.input.bucket, (VERSION, rules).encode()).await
    }

    pub(crate) async fn delete_bucket_cors(
        &self,
        request: S3Request<DeleteBucketCorsInput>,
    ) -> Result<S3Response<DeleteBucketCorsOutput>> {
        self.set_cors(Caller::of(&request.extensions), request.input.bucket, Vec::new()).await
    }

    pub(crate) async fn get_bucket_cors(
        &self,
        request: S3Request<GetBucketCorsInput>,
    ) -> Result<S3Response<GetBucketCorsOutput>> {
        let rules = Rule::of(&self.bucket(&request, &request.input.bucket).await?)?;
        if rules.is_empty() {
            return Err(error(NoSuchCORSConfiguration, "the bucket has no CORS rules"));
        }
        let describe = |Rule { id, origins, methods, headers, exposed, max_age }| CORSRule {
            allowed_headers: Some(headers),
            allowed_methods: methods,
            allowed_origins: origins,
            expose_headers: Some(exposed),
            id,
            max_age_seconds: max_age,
        };
        Ok(S3Response::new(GetBucketCorsOutput {
            cors_rules: Some(rules.into_iter().map(describe).collect()),
        }))
    }
}
