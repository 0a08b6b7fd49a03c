//! The types of settings that say what may pass through the proxy, and from whom.

use std::net::IpAddr;
use std::str::FromStr;

use http::Method;
use ipnet::IpNet;

use crate::model::quoted;

/// One address, or a block of them such as `10.0.0.0/8`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Network(IpNet);

impl Network {
    pub fn contains(&self, address: IpAddr) -> bool {
        self.0.contains(&address.to_canonical())
    }
}

impl FromStr for Network {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let single = |_| text.parse::<IpAddr>().map(IpNet::from);

        text.parse().or_else(single).map(Self).map_err(|_| {
            format!(
                "expected an address or a network such as 10.0.0.0/8, found {}",
                quoted(text)
            )
        })
    }
}

/// A method that is written through to the origin.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PassedMethod(pub Method);

impl FromStr for PassedMethod {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let method: Method = text
            .to_ascii_uppercase()
            .parse()
            .map_err(|_| format!("expected a method such as POST, found {}", quoted(text)))?;

        match method {
            Method::GET | Method::HEAD => Err(format!("{method} is always served, by the cache")),
            Method::CONNECT => Err("hasdash opens no tunnels".into()),
            Method::TRACE => Err("TRACE would show the route's headers to the client".into()),
            _ => Ok(Self(method)),
        }
    }
}

#[cfg(test)]
mod tests {
    use http::Method;

    use super::{Network, PassedMethod};

    #[test]
    fn a_network_holds_its_addresses_in_either_family() {
        let network: Network = "10.0.0.0/8".parse().unwrap();

        assert!(network.contains("10.1.2.3".parse().unwrap()));
        assert!(network.contains("::ffff:10.1.2.3".parse().unwrap()));
        assert!(!network.contains("11.0.0.1".parse().unwrap()));
    }

    #[test]
    fn one_address_is_a_network_and_a_name_is_none() {
        assert!("192.0.2.1".parse::<Network>().is_ok());
        assert!("gateway".parse::<Network>().is_err());
    }

    #[test]
    fn only_methods_that_can_be_written_through_are_taken() {
        assert_eq!("post".parse(), Ok(PassedMethod(Method::POST)));

        for method in ["GET", "CONNECT", "TRACE", "A B", ""] {
            assert!(method.parse::<PassedMethod>().is_err(), "{method}");
        }
    }
}
