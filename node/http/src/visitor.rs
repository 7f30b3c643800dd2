//! Whom a request is counted against, and how often they may ask.

use crate::{HttpError, HttpSettings};
use axum::{
    extract::{Request, State},
    http::HeaderMap,
    middleware::Next,
    response::Response,
};
use governor::{
    DefaultKeyedRateLimiter, Quota, RateLimiter,
    clock::{Clock, DefaultClock},
};
use ipnet::IpNet;
use std::{
    fmt,
    net::{IpAddr, Ipv6Addr, SocketAddr},
    num::NonZeroU32,
    sync::Arc,
};

/// An address that has been quiet may make this many seconds' requests at once.
const BURST_SECONDS: NonZeroU32 = NonZeroU32::new(5).unwrap();

/// A client's IPv4 address, or its IPv6 network, since one customer commonly has a whole /64.
/// Every request carries one as an extension.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Visitor(IpAddr);

impl From<IpAddr> for Visitor {
    fn from(ip: IpAddr) -> Self {
        Self(match ip.to_canonical() {
            IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
            v4 => v4,
        })
    }
}

impl fmt::Display for Visitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

pub(crate) struct Doorman {
    proxies: Vec<IpNet>,
    rates: DefaultKeyedRateLimiter<Visitor>,
    clock: DefaultClock,
}

impl Doorman {
    pub fn new(settings: &HttpSettings) -> Self {
        let (rate, clock) = (
            settings.requests_per_second.min(const { NonZeroU32::new(1_000_000).unwrap() }),
            DefaultClock::default(),
        );
        let quota = Quota::per_second(rate).allow_burst(rate.saturating_mul(BURST_SECONDS));
        Self {
            proxies: settings.trusted_proxies.clone(),
            rates: RateLimiter::dashmap_with_clock(quota, &clock),
            clock,
        }
    }

    pub fn is_proxy(&self, ip: IpAddr) -> bool {
        self.proxies.iter().any(|network| network.contains(&ip.to_canonical()))
    }

    /// Each proxy appends the address that it saw, and all before that is the client's to forge. So
    /// the list is read backwards, for as long as it was a proxy of ours that wrote it.
    pub fn identify(&self, peer: IpAddr, headers: &HeaderMap) -> Visitor {
        let lists = headers.get_all("x-forwarded-for").iter().rev();
        let mut hops = lists.flat_map(|list| list.as_bytes().rsplit(|byte| *byte == b',')).map(|hop| {
            let hop = str::from_utf8(hop).ok()?.trim();
            hop.parse().or_else(|_| hop.parse::<SocketAddr>().map(|socket| socket.ip())).ok()
        });
        let mut ip = peer;
        while self.is_proxy(ip)
            && let Some(Some(earlier)) = hops.next()
        {
            ip = earlier;
        }
        ip.into()
    }

    pub fn forget_the_quiet(&self) {
        self.rates.retain_recent();
        self.rates.shrink_to_fit();
    }
}

pub(crate) async fn limit_rate(
    State(doorman): State<Arc<Doorman>>,
    request: Request,
    next: Next,
) -> Result<Response, HttpError> {
    if let Some(visitor) = request.extensions().get::<Visitor>()
        && let Err(early) = doorman.rates.check_key(visitor)
    {
        let wait = early.wait_time_from(doorman.clock.now());
        return Err(HttpError::busy("too many requests from this address", wait));
    }
    Ok(next.run(request).await)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_trusted_proxy_can_name_the_client() {
        let trusted_proxies = vec!["10.0.0.0/8".parse().unwrap()];
        let doorman = Doorman::new(&HttpSettings { trusted_proxies, ..HttpSettings::default() });
        let cases = [
            ("192.0.2.1", "198.51.100.7", "192.0.2.1"),
            ("10.0.0.1", "203.0.113.9, 198.51.100.7", "198.51.100.7"),
            ("::ffff:10.0.0.1", "203.0.113.9,198.51.100.7:443 , 10.0.0.2", "198.51.100.7"),
            ("10.0.0.1", "198.51.100.7, unknown", "10.0.0.1"),
            ("10.0.0.1", "2001:db8:1:2:3:4:5:6", "2001:db8:1:2::"),
        ];
        for (peer, forwarded, expected) in cases {
            let headers =
                HeaderMap::from_iter([("x-forwarded-for".parse().unwrap(), forwarded.parse().unwrap())]);
            assert_eq!(doorman.identify(peer.parse().unwrap(), &headers).to_string(), expected);
        }
    }
}
