//! The fakes that `chathooks dev`, the tests and the benchmark share.
//!
//! **This is not public API**: anything here may change in any release.

pub mod aws;
pub mod fifo;
pub mod rate_limit;
pub mod runtime_api;
