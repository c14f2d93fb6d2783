//! chathooks' own side of AWS, which its receivers, its other functions and its CLI share.
//!
//! **This is not public API**: anything here may change in any release.

pub mod aws;
pub mod budget;
#[cfg(feature = "bus")]
pub mod bus;
pub mod function;
pub mod isolate;
pub mod lambda;
pub mod log;
pub mod queue;
pub mod secrets;
pub mod settings;
pub mod table;
pub mod writer;

/// Any error.
pub type Error = Box<dyn std::error::Error + Send + Sync>;
