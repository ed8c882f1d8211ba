//! Keeps a stranger's URL from reaching the user's own network.

use std::{
    net::{IpAddr, Ipv4Addr, Ipv6Addr},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use semel_http::{
    Endpoint, Reply, Url,
    reqwest::{
        RequestBuilder,
        dns::{Addrs, Name, Resolve, Resolving},
    },
};
use url::Host;

use super::{RelayerError, exchange};

/// The IPv4 blocks that IANA does not list as globally reachable, with multicast.
const SPECIAL_V4: [([u8; 4], u32); 14] = [
    ([0, 0, 0, 0], 8),
    ([10, 0, 0, 0], 8),
    ([100, 64, 0, 0], 10),
    ([127, 0, 0, 0], 8),
    ([169, 254, 0, 0], 16),
    ([172, 16, 0, 0], 12),
    ([192, 0, 0, 0], 24),
    ([192, 0, 2, 0], 24),
    ([192, 88, 99, 0], 24),
    ([192, 168, 0, 0], 16),
    ([198, 18, 0, 0], 15),
    ([198, 51, 100, 0], 24),
    ([203, 0, 113, 0], 24),
    ([224, 0, 0, 0], 3),
];

/// Where an invoice's URL may lead.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reach {
    /// The public internet only. No proxy is used, since a proxy would resolve the name unchecked.
    #[default]
    Public,
    /// This machine and private networks too.
    Any,
}

/// An endpoint that connects only within its reach.
#[derive(Debug)]
pub(super) struct Guarded {
    pub(super) endpoint: Endpoint,
    host: String,
    resolver: Arc<PublicResolver>,
}

/// It checks the very addresses that are then dialled, so a name cannot change its answer in between.
#[derive(Debug, Default)]
struct PublicResolver {
    has_refused: Arc<AtomicBool>,
}

impl Guarded {
    pub(super) fn new(url: &str, reach: Reach) -> Result<Self, RelayerError> {
        let url = Url::parse(url.trim()).ok().filter(is_plain).ok_or(RelayerError::BadUrl)?;
        let host = url.host_str().unwrap_or_default().to_owned();
        let literal = match url.host() {
            Some(Host::Ipv4(address)) => Some(IpAddr::V4(address)),
            Some(Host::Ipv6(address)) => Some(IpAddr::V6(address)),
            _ => None,
        };
        if reach == Reach::Public && literal.is_some_and(|address| !is_public(address)) {
            return Err(RelayerError::PrivateAddress { host });
        }
        let resolver = Arc::new(PublicResolver::default());
        let endpoint = Endpoint::with_client(url.as_str(), |client| match reach {
            Reach::Public => client.no_proxy().dns_resolver(resolver.clone()),
            Reach::Any => client,
        })?;
        Ok(Self { endpoint, host, resolver })
    }

    pub(super) async fn exchange(&self, request: RequestBuilder) -> Result<Reply, RelayerError> {
        match exchange(&self.endpoint, request).await {
            Err(RelayerError::Unreachable(_)) if self.resolver.has_refused.load(Ordering::Relaxed) => {
                Err(RelayerError::PrivateAddress { host: self.host.clone() })
            }
            result => result,
        }
    }
}

impl Resolve for PublicResolver {
    fn resolve(&self, name: Name) -> Resolving {
        let has_refused = self.has_refused.clone();
        Box::pin(async move {
            let addresses: Vec<_> = tokio::net::lookup_host((name.as_str(), 0)).await?.collect();
            let is_refused = !addresses.iter().all(|address| is_public(address.ip()));
            has_refused.store(is_refused, Ordering::Relaxed);
            if is_refused {
                Err("a private address".into())
            } else {
                Ok(Box::new(addresses.into_iter()) as Addrs)
            }
        })
    }
}

fn is_plain(url: &Url) -> bool {
    matches!(url.scheme(), "http" | "https")
        && url.username().is_empty()
        && [url.password(), url.query(), url.fragment()] == [None; 3]
}

fn is_public(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => is_public_v4(address),
        IpAddr::V6(address) => is_public_v6(address),
    }
}

fn is_public_v4(address: Ipv4Addr) -> bool {
    let is_in = |&(block, bits): &([u8; 4], u32)| {
        (address.to_bits() ^ u32::from_be_bytes(block)).leading_zeros() >= bits
    };
    !SPECIAL_V4.iter().any(is_in)
}

fn is_public_v6(address: Ipv6Addr) -> bool {
    match address.segments() {
        // Mapped and NAT64 addresses lead to the IPv4 address at their end.
        [0, 0, 0, 0, 0, 0xffff, high, low] | [0x64, 0xff9b, 0, 0, 0, 0, high, low] => {
            is_public_v4(Ipv4Addr::from_bits(u32::from(high) << 16 | u32::from(low)))
        }
        // Teredo and other protocol blocks, documentation, and 6to4.
        [0x2001, 0..0x200 | 0xdb8, ..] | [0x3fff, 0..0x1000, ..] | [0x2002, ..] => false,
        [first, ..] => (0x2000..0x4000).contains(&first),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_are_classified_at_the_edges_of_their_blocks() {
        let private = "0.0.0.0 10.255.255.255 100.64.0.0 100.127.255.255 127.0.0.1 169.254.0.1 172.16.0.0 \
            172.31.255.255 192.0.0.8 192.168.0.1 198.19.255.255 224.0.0.1 255.255.255.255 :: ::1 ::10.0.0.1 \
            ::ffff:10.0.0.1 64:ff9b::10.0.0.1 64:ff9b:1::1 2001::1 2001:db8::1 2002:a00:1:: fc00::1 fe80::1 ff02::1";
        let public = "9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 172.15.255.255 172.32.0.0 \
            223.255.255.255 ::ffff:11.0.0.0 64:ff9b::11.0.0.0 2001:200:: 2a00::";
        for (addresses, expected) in [(private, false), (public, true)] {
            for address in addresses.split(' ') {
                assert_eq!(address.parse().map(is_public), Ok(expected), "{address}");
            }
        }
    }
}
