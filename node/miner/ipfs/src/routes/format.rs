//! The format that a gateway request asks for, in its query or else in `Accept`.

use super::bad_request;
use crate::{
    scope::{DagScope, EntityBytes},
    walk::WalkScope,
};
use axum::http::{HeaderMap, header::ACCEPT};
use holdfast_http::HttpError;
use serde::Deserialize;
use utoipa::IntoParams;

pub(super) const RAW_TYPE: &str = "application/vnd.ipld.raw";
pub(super) const CAR_TYPE: &str = "application/vnd.ipld.car";

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "kebab-case")]
#[into_params(parameter_in = Query)]
pub(super) struct FormatQuery {
    /// `raw` or `car`. Without it, `Accept` must name one of the two types.
    format: Option<String>,
    /// `all`, which is the default, `entity` or `block`.
    dag_scope: Option<String>,
    /// `FROM:TO` sends only the blocks with these bytes of a UnixFS file, and implies `dag-scope=entity`. Both
    /// offsets are included, a negative one counts from the end, and `TO` may be `*`.
    entity_bytes: Option<String>,
    /// `y` sends a block each time that it is linked. The default is `n`.
    car_dups: Option<String>,
    /// The name that a browser or `curl -OJ` saves it under, in place of the CID.
    pub filename: Option<String>,
    #[param(ignore)]
    car_version: Option<String>,
}

#[derive(Clone, Copy)]
pub(super) enum RequestedFormat {
    Raw,
    Car(WalkScope),
}

impl FormatQuery {
    pub fn requested_format(&self, request: &HeaderMap) -> Result<RequestedFormat, HttpError> {
        let kind = match self.format.as_deref() {
            Some("raw") => Some(RAW_TYPE),
            Some("car") => Some(CAR_TYPE),
            Some(_) => return Err(bad_request("the format must be raw or car")),
            None => None,
        };
        let accepted = accepted(request, kind);
        let parameter = |name| accepted.and_then(|range| parameter(range, name));
        match kind.or(accepted.map(type_of)) {
            Some(RAW_TYPE) => return Ok(RequestedFormat::Raw),
            Some(_) => {}
            None => {
                return Err(bad_request(format!(
                    "add ?format=raw or ?format=car, or accept {RAW_TYPE} or {CAR_TYPE}"
                )));
            }
        }
        if self.car_version.as_deref().or(parameter("version")).is_some_and(|version| version != "1") {
            return Err(bad_request("only CARs of version 1 are sent"));
        }
        let has_duplicates = match self.car_dups.as_deref().or(parameter("dups")) {
            None | Some("n") => false,
            Some("y") => true,
            Some(_) => return Err(bad_request("dups must be y or n")),
        };
        Ok(RequestedFormat::Car(WalkScope { dag: self.scope()?, has_duplicates }))
    }

    fn scope(&self) -> Result<DagScope, HttpError> {
        let malformed =
            || bad_request("entity-bytes must be FROM:TO or FROM:*, and FROM must not be after TO");
        let bytes = self.entity_bytes.as_deref().map(|text| EntityBytes::parse(text).ok_or_else(malformed));
        match (self.dag_scope.as_deref(), bytes.transpose()?) {
            (Some("all"), _) | (None, None) => Ok(DagScope::All),
            (Some("entity") | None, bytes) => Ok(DagScope::Entity(bytes.unwrap_or(EntityBytes::ALL))),
            (Some("block"), _) => Ok(DagScope::Block),
            _ => Err(bad_request("dag-scope must be all, entity or block")),
        }
    }
}

/// The first media range with the highest weight that has the type `kind`, or either served type if `kind` is
/// `None`.
fn accepted<'a>(request: &'a HeaderMap, kind: Option<&str>) -> Option<&'a str> {
    let ranges = request.get_all(ACCEPT).iter().flat_map(|list| list.to_str().unwrap_or_default().split(','));
    let ranges = ranges.filter(|range| {
        kind.map_or([RAW_TYPE, CAR_TYPE].contains(&type_of(range)), |kind| kind == type_of(range))
    });
    let weight =
        |range: &str| parameter(range, "q").map_or(1.0, |weight| weight.parse::<f32>().unwrap_or(0.0));
    ranges.filter(|range| weight(range) > 0.0).min_by(|a, b| weight(b).total_cmp(&weight(a)))
}

fn type_of(range: &str) -> &str {
    range.split(';').next().unwrap_or_default().trim()
}

fn parameter<'a>(range: &'a str, name: &str) -> Option<&'a str> {
    range.split(';').skip(1).find_map(|parameter| parameter.trim().strip_prefix(name)?.strip_prefix('='))
}
