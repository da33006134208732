//! Telling whether a request was addressed to this machine.

use std::net::IpAddr;

use axum::http::uri::Authority;

/// Whether a `Host` header names loopback. A server on loopback that answers no other name cannot be reached by a
/// web site that points a name of its own there.
pub fn names_loopback(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost") || name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    })
}
