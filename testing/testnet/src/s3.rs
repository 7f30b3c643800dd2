//! S3 requests, with a version 4 signature.

use crate::{Http, Reply};
use ring::{digest, hmac};
use std::time::SystemTime;

/// The headers to add to a request that has these. The parts of its query must be encoded already.
pub(crate) fn sign(
    [access_key, secret_key]: &[String; 2],
    (method, host, target): (&str, &str, &str),
    headers: &[(&'static str, String)],
) -> Vec<(&'static str, String)> {
    let time = humantime::format_rfc3339_seconds(SystemTime::now()).to_string().replace(['-', ':'], "");
    let payload =
        headers.iter().find(|(name, _)| *name == "x-amz-content-sha256").map(|(_, value)| value.as_str());
    let mut added = vec![("x-amz-date", time.clone())];
    added.extend(payload.is_none().then(|| ("x-amz-content-sha256", "UNSIGNED-PAYLOAD".into())));
    let mut signed = [headers, &added, &[("host", host.into())]].concat();
    signed.sort();
    let names = signed.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(";");
    let lines: String = signed.iter().map(|(name, value)| format!("{name}:{value}\n")).collect();
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let mut query: Vec<_> =
        query.split_terminator('&').map(|it| it.split_once('=').unwrap_or((it, ""))).collect();
    query.sort();
    let query = query.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join("&");
    let request = [method, path, &query, &lines, &names, payload.unwrap_or("UNSIGNED-PAYLOAD")].join("\n");

    let scope = format!("{}/anywhere/s3/aws4_request", &time[..8]);
    let text = format!(
        "AWS4-HMAC-SHA256\n{time}\n{scope}\n{}",
        hex::encode(digest::digest(&digest::SHA256, request.as_bytes()))
    );
    let step = |key: Vec<u8>, part: &str| {
        hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &key), part.as_bytes()).as_ref().into()
    };
    let signature =
        hex::encode(scope.split('/').chain([&*text]).fold(format!("AWS4{secret_key}").into(), step));
    added.push((
        "authorization",
        format!(
            "AWS4-HMAC-SHA256 Credential={access_key}/{scope}, SignedHeaders={names}, Signature={signature}"
        ),
    ));
    added
}

impl Reply {
    /// The text of each XML element with this name.
    pub fn elements(&self, name: &str) -> Vec<String> {
        let (text, open, close) =
            (String::from_utf8_lossy(&self.body), format!("<{name}>"), format!("</{name}>"));
        text.split(&open).skip(1).filter_map(|rest| Some(rest.split_once(&close)?.0.into())).collect()
    }
}

impl Http {
    /// Checks that an S3 bucket has exactly these objects, whose keys need no encoding.
    #[track_caller]
    pub fn assert_holds(&self, bucket: &str, objects: &std::collections::BTreeMap<String, Vec<u8>>) {
        let (mut keys, mut token) = (Vec::new(), Some(String::new()));
        while let Some(after) = token {
            let page = self.get(&format!("/{bucket}?list-type=2&continuation-token={after}")).has(200);
            keys.extend(page.elements("Key"));
            token = page.elements("NextContinuationToken").pop();
        }
        assert_eq!(keys, Vec::from_iter(objects.keys().cloned()));
        for (key, bytes) in objects {
            assert!(self.get(&format!("/{bucket}/{key}")).has(200).body == *bytes, "{key} has other bytes");
        }
    }
}
