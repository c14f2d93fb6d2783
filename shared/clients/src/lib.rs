//! Calls back to the chat platforms, for the consumers of chathooks events.
//!
//! Each platform is behind a Cargo feature of its name: `ringcentral`, `dlg`, `tencent`, `flock`.
//! A client makes one attempt and never sleeps; its [`Error`] says whether and when to try again.
//!
//! These clients follow the platforms' documentation. None was tried against a live platform.

#[cfg(feature = "dlg")]
pub mod dlg;
#[cfg(feature = "flock")]
pub mod flock;
#[cfg(feature = "ringcentral")]
pub mod ringcentral;
#[cfg(feature = "tencent")]
pub mod tencent;

#[cfg(any(feature = "dlg", feature = "flock", feature = "ringcentral", feature = "tencent"))]
mod http;

#[cfg_attr(
    not(any(feature = "dlg", feature = "flock", feature = "ringcentral", feature = "tencent")),
    allow(dead_code)
)]
mod error;

pub use chathooks_protocol as protocol;
pub use error::Error;

/// Sending a bot's replies, for `chathooks-bot`. Not public API: it may change in any release.
#[cfg(feature = "internal")]
#[doc(hidden)]
pub mod internal;
